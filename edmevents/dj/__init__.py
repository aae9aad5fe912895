"""Cues for DJ programs: their plan, the time lines, and a module for each program."""
