"""Moved to `dialects/`."""

from edmevents.formats.labels.dialects.native import grid_of

__all__ = ["grid_of"]
