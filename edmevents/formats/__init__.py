"""Events and comments to and from files."""

from edmevents.formats.labels.beats import to_beats
from edmevents.formats.labels.delimited import to_audacity, to_csv, to_dcase, to_sonic_visualiser
from edmevents.formats.labels.jams import to_jams
from edmevents.formats.labels.native import to_json
from edmevents.formats.names import UNLABELLED
from edmevents.formats.reading import read_events

__all__ = [
    "UNLABELLED",
    "read_events",
    "to_audacity",
    "to_beats",
    "to_csv",
    "to_dcase",
    "to_jams",
    "to_json",
    "to_sonic_visualiser",
]
