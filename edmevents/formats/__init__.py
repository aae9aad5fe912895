"""Events and comments to and from files."""

from edmevents.formats.names import UNLABELLED
from edmevents.formats.reading import read_events

__all__ = ["UNLABELLED", "read_events"]
