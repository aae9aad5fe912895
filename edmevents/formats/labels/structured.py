"""Moved to `dialects/`."""

from edmevents.formats import to_json

__all__ = ["to_json"]
