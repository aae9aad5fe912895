"""The order and the colour of labels, the same on the page and in pictures."""

from collections.abc import Iterable
from itertools import cycle

from edmevents.events import EDM_LABELS

# All are light enough to carry dark text, on a light or a dark ground.
_EDM = dict(zip(EDM_LABELS, ("#ff5470", "#ffb02e", "#2fd0b5"), strict=True))
_OTHERS = ("#f78ae0", "#a3d65c", "#5cc2ff", "#ff8f5c", "#e6d94f", "#c49bff", "#c9ab8c", "#a9b4c6")


def label_colours(labels: Iterable[str]) -> dict[str, str]:
    """A colour for each distinct label: EDM's first, then the others by name.

    >>> list(label_colours(["vocal", "break", "drop", "drop"]))
    ['drop', 'break', 'vocal']
    """
    present = set(labels)
    others = zip(sorted(present - _EDM.keys()), cycle(_OTHERS))
    return {label: colour for label, colour in _EDM.items() if label in present} | dict(others)
