"""The list of `--pads`, which puts the same cue on the same pad in every track."""

import re
from typing import NamedTuple

from edmevents.errors import UsageError

HOT_CUES = 8

_PAD = re.compile(
    r"(?:(?P<before>\d{1,3}) ?bars? (?:to|before) )?"
    r"(?P<label>[^\W\d].*?) ?(?P<number>\d{1,3})?"
    r"(?: loop (?P<loop>[1-9]\d{0,2})(?: ?bars?)?)?"
)


class Pad(NamedTuple):
    """The `number`th event of a label, or the "start" or "outro"; lengths are in bars."""

    label: str
    number: int = 1
    before: int = 0
    loop: int = 0


def parse_pads(text: str) -> tuple[Pad | None, ...]:
    """What each pad is to hold; None for one that is left free.

    >>> parse_pads("start loop 4, -, 16 bars to drop 2")
    (Pad(label='start', number=1, before=0, loop=4), None, Pad(label='drop', number=2, before=16, \
loop=0))
    """
    items = [" ".join(item.casefold().split()) for item in text.rstrip(", ").split(",")]
    if len(items) > HOT_CUES:
        raise UsageError(f"there are {HOT_CUES} pads, and {len(items)} are listed")
    pads = tuple(None if item in ("", "-") else _parse_pad(item) for item in items)
    if not any(pads):
        raise UsageError("no pad is listed; try: start, 16 bars to drop 1, drop 1, outro")
    return pads


def _parse_pad(item: str) -> Pad:
    match = _PAD.fullmatch(item)
    if not match or re.search(r"\b(?:loop|bars?)\b", match["label"]) or match["number"] == "0":
        raise UsageError(
            f"'{item}' is not a pad; write one like 'start', 'drop 2', '16 bars to drop 1' "
            "or 'outro loop 8'"
        )
    number, before, loop = match["number"] or 1, match["before"] or 0, match["loop"] or 0
    return Pad(match["label"], int(number), int(before), int(loop))
