"""Listeners' timed comments, as weak labels."""
