"""Grids of experiments, and their tables and figures."""
