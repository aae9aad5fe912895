"""Algorithms 1 to 3 of Lostanlen and McFee (2023), for the benchmark and as test oracles.

Events are lists of (start, end), and an edge is (reference index, estimate index).
"""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence

Event = Sequence[float]
Edges = list[tuple[int, int]]


def meet(reference: Event, estimate: Event) -> bool:
    """The paper's criterion: the closed intervals intersect."""
    return estimate[0] <= reference[1] and estimate[1] >= reference[0]


def exhaustive_edges(
    references: Sequence[Event],
    estimates: Sequence[Event],
    accepts: Callable[[Event, Event], bool] = meet,
) -> Edges:
    """Algorithm 1: test every pair."""
    return [
        (n, m)
        for n, reference in enumerate(references)
        for m, estimate in enumerate(estimates)
        if accepts(reference, estimate)
    ]


def greedy_pairs(references: Sequence[Event], estimates: Sequence[Event]) -> Edges:
    """Algorithm 2: each estimate takes the first free reference. It can undercount."""
    taken: dict[int, int] = {}
    for m, estimate in enumerate(estimates):
        for n, reference in enumerate(references):
            if n not in taken and meet(reference, estimate):
                taken[n] = m
                break
    return list(taken.items())


def suffix_set_edges(references: Sequence[Event], estimates: Sequence[Event]) -> Edges:
    """Algorithm 3, with its set of later-ending estimates for each reference.

    Two slips of the printed version are mended: the second search starts again from all
    estimates, and references that end before the first estimate are filtered too.
    """
    by_end = sorted(range(len(estimates)), key=lambda m: estimates[m][1])
    ends = [estimates[m][1] for m in by_end]
    sets: list[set[int]] = [set() for _ in references]
    first = 0
    for n in sorted(range(len(references)), key=lambda n: references[n][0]):
        first = bisect_left(ends, references[n][0], lo=first)
        sets[n] = set(by_end[first:])

    by_start = sorted(range(len(estimates)), key=lambda m: estimates[m][0])
    starts = [estimates[m][0] for m in by_start]
    stop = len(estimates)
    for n in sorted(range(len(references)), key=lambda n: -references[n][1]):
        stop = bisect_right(starts, references[n][1], hi=stop)
        sets[n] = sets[n].intersection(by_start[:stop])
    return [(n, m) for n, found in enumerate(sets) for m in found]
