"""Moved to `dialects/`."""

from edmevents.formats import to_jams

__all__ = ["to_jams"]
