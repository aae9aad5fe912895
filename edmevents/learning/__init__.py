"""Arrays and labels in, models out. Knows nothing of audio."""
