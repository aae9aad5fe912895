"""The polyphonic sound detection score (PSDS), by which DCASE ranks sound event detection."""
