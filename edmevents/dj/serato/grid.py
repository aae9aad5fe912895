"""Serato's grid: markers with the number of beats to the next, and a last one with a tempo."""

import math
import struct
from collections.abc import Sequence
from itertools import pairwise

from edmevents.dj.timelines import Anchor, beats_between, from_downbeats

_VERSION = b"\x01\x00"
_MARKER, _LAST = struct.Struct(">fI"), struct.Struct(">ff")
_ON_THE_BEAT = 0.002  # seconds


def parse_grid(payload: bytes) -> list[Anchor]:
    """The anchors in the tag. A grid that we cannot read has a tempo of NaN."""
    count, markers = int.from_bytes(payload[2:6]), payload[6:]
    if not payload.startswith(_VERSION) or len(markers) < count * _MARKER.size:
        return [Anchor(0.0, math.nan)]
    if not count:
        return []
    split = (count - 1) * _MARKER.size
    last = Anchor(*_LAST.unpack_from(markers, split))
    steps = pairwise([*_MARKER.iter_unpack(markers[:split]), (last.start, 0)])
    return [
        *(Anchor(at, 60 * n / (end - at) if end > at else math.nan) for (at, n), (end, _) in steps),
        last,
    ]


def dump_grid(anchors: Sequence[Anchor]) -> bytes:
    """The inverse. Where a beat is cut short, it gets a marker, so the others keep their tempo."""
    markers = []
    anchors = from_downbeats(anchors[:2])[:1] + list(anchors[1:]) if anchors else []
    for anchor, after in pairwise(anchors):
        beats, period = beats_between(anchor, after.start), 60 / anchor.tempo
        if beats > 1 and abs(anchor.start + beats * period - after.start) > _ON_THE_BEAT:
            markers.append(_MARKER.pack(anchor.start, beats - 1))
            markers.append(_MARKER.pack(anchor.start + (beats - 1) * period, 1))
        else:
            markers.append(_MARKER.pack(anchor.start, beats))
    markers += [_LAST.pack(last.start, last.tempo) for last in anchors[-1:]]
    return _VERSION + len(markers).to_bytes(4) + b"".join(markers) + b"\0"
