"""Note onsets."""
