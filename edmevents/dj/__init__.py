"""Cues for DJ programs: their plan, and a module for each program."""
