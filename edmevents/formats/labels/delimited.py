"""Moved to `dialects/`."""

from edmevents.formats import to_audacity, to_csv, to_dcase, to_sonic_visualiser

__all__ = ["to_audacity", "to_csv", "to_dcase", "to_sonic_visualiser"]
