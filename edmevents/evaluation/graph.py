"""The interval bigraph: which estimate may match which reference event.

Lostanlen and McFee (2023) find its edges by binary search, but keep a set for each reference,
which is quadratic. Two intervals meet exactly when one's start lies inside the other, and the
starts inside an interval are one run of a sorted array. So two range look-ups list every edge
once, in O((M + N) log(M + N) + |E|) time and O(M + N + |E|) memory, however the intervals nest.
"""

from collections.abc import Iterator
from itertools import chain, pairwise

import numpy as np
from scipy.sparse import coo_array

from edmevents.errors import LimitError
from edmevents.evaluation.criteria import Criterion, Spans
from edmevents.evaluation.timeline import Timeline, keys

MAX_PAIRS = 20_000_000  # which bounds the memory; sane events and criteria stay far below
_CHUNK = 1 << 16  # pairs tested at a time, so that only the accepted ones take memory


def bigraph(reference: Timeline, estimate: Timeline, criterion: Criterion) -> coo_array:
    """A row for each reference event, with an entry for each estimate that it may match.

    Raises:
        LimitError: More than `MAX_PAIRS` pairs are near enough to need testing.
    """
    ours, theirs = criterion.spans((reference.start, reference.end), (estimate.start, estimate.end))
    points = theirs[0] is theirs[1]
    if reference.cell.any() or estimate.cell.any():
        ours = keys(reference.cell, ours[0]), keys(reference.cell, ours[1])
        theirs = keys(estimate.cell, theirs[0]), keys(estimate.cell, theirs[1])
    forward = _Runs(ours, theirs[0], with_first=True)
    backward = None if points else _Runs(theirs, ours[0], with_first=False)
    total = forward.total + (backward.total if backward else 0)
    if total > MAX_PAIRS:
        raise LimitError(
            f"{total:,} pairs of events lie close enough to match, and the limit is "
            f"{MAX_PAIRS:,}; use a tighter criterion, or thin out the estimate"
        )
    del ours, theirs
    rows, columns = [np.empty(0, np.int32)], [np.empty(0, np.int32)]
    for i, j in chain(forward, ((i, j) for j, i in backward or ())):
        keep = criterion.accepts(
            (reference.start[i], reference.end[i]), (estimate.start[j], estimate.end[j])
        )
        rows.append((i if keep is None else i[keep]).astype(np.int32))
        columns.append((j if keep is None else j[keep]).astype(np.int32))
    edges = np.concatenate(rows), np.concatenate(columns)
    del rows, columns
    return coo_array((np.ones(len(edges[0]), bool), edges), shape=(len(reference), len(estimate)))


class _Runs:
    """The starts that lie inside each span: counted at once, and listed on demand."""

    def __init__(self, spans: Spans, starts: np.ndarray, *, with_first: bool) -> None:
        self.order = np.argsort(starts, kind="stable")
        starts = starts[self.order]
        self.stop = starts.searchsorted(spans[1], "right")
        self.count = self.stop - starts.searchsorted(spans[0], "left" if with_first else "right")
        self.total = int(self.count.sum())

    def __iter__(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Chunks of pairs, as the spans' indices and the starts'."""
        before = np.concatenate([[0], self.count.cumsum()])
        cuts = before.searchsorted(np.arange(0, self.total, _CHUNK)).tolist()
        for low, high in pairwise([*dict.fromkeys(cuts), len(self.count)]):
            span = np.repeat(np.arange(low, high), self.count[low:high])
            from_stop = np.arange(before[low], before[high]) - before[1:][span]
            yield span, self.order[self.stop[span] + from_stop]
