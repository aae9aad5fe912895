"""What the default detector hears: half beats, their curves, and candidate boundaries."""
