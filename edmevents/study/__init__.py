"""Grids of experiments: plan them, run them, and turn their results into tables and figures."""

from edmevents.study.results import load_results

__all__ = ["load_results"]
