"""The links of a chained Ogg file, such as a recording of a radio station.

Each is a stream of its own, whose rate, channels and codec may differ from the last one's.
"""

import re
from collections.abc import Iterator

from edmevents.audio.spans import Part, Span

_CAPTURE = b"OggS\0"
_NEXT_PAGE = re.compile(_CAPTURE)
_HEADER = 27  # bytes, of which the last is the length of the table of sizes that follows
_BEGINS_STREAM = 0x02


def ogg_parts(span: Span) -> list[Part]:
    """A part for each link: from a page that begins a stream to the last page before the next."""
    parts = []
    first = last = 0
    in_head = True  # the streams of one link, such as picture and sound, all begin together
    for start, stop, begins in _pages(span):
        if begins and not in_head:
            parts.append(Part(span.between(first, min(last, start)), "ogg"))
            first = start
        in_head, last = begins, stop
    return [*parts, Part(span.between(first, last), "ogg", cut=last > span.size)]


def _pages(span: Span) -> Iterator[tuple[int, int, bool]]:
    """Where each page starts, where it says that it stops, and whether it begins a stream."""
    start = 0
    while start < span.size:
        head = span.at(start, _HEADER + 255).ljust(_HEADER, b"\0")
        table = head[_HEADER:][: head[_HEADER - 1]]
        stop = start + _HEADER + head[_HEADER - 1] + sum(table)
        yield start, stop, bool(head[5] & _BEGINS_STREAM)
        # A page that was cut off has the next one within the size that it states.
        follows = span.at(stop, len(_CAPTURE)) == _CAPTURE or stop == span.size
        start = stop if follows else span.find(_NEXT_PAGE, start + 1)
