"""One spelling for the names of tracks and labels."""

import re
from collections import Counter
from collections.abc import Iterable

from edmevents.files import strip_extensions

UNLABELLED = "event"
"""The label of an event whose file gives it none."""

_EDM = {
    **dict.fromkeys(("drop", "drops"), "drop"),
    **dict.fromkeys(("build", "builds", "buildup", "buildups"), "build"),
    **dict.fromkeys(("break", "breaks", "breakdown", "breakdowns"), "break"),
}


def short_names(tracks: Iterable[str]) -> dict[str, str]:
    """Each name without its audio or label extension, unless only that tells two apart."""
    short = {name: strip_extensions(name) for name in set(tracks)}
    count = Counter(short.values())
    return {name: stem if count[stem] == 1 else name for name, stem in short.items()}


def edm_labels(labels: Iterable[str]) -> dict[str, str]:
    """Each label as drop, build or break where it is another spelling of one, or else as it is.

    Among sounds such as "engine" and "horn", "breakdown" and "Break" are not taken for EDM's.
    """
    keys = {label: re.sub(r"[\s_‐‑–\u200b-]", "", label).casefold() for label in set(labels)}
    meanings = {_EDM.get(key, key) for key in keys.values()}
    is_edm = meanings & {"drop", "build"} or meanings <= {"break", "intro", "outro", UNLABELLED}
    return {label: _EDM.get(key, label) if is_edm else label for label, key in keys.items()}
