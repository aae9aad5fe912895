"""Bring two tables from different hands to one set of names, and say what does not fit."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from edmevents.errors import EdmEventsError, some, unknown, warn
from edmevents.evaluation.timeline import event_times
from edmevents.events import event_table
from edmevents.files import strip_extensions

SCOPES = ("reference", "both", "either")
_MOST_FOLDERS = 16  # compared when pairing paths, so that a name of many slashes costs no more


def tidy(table: pd.DataFrame, side: str, unlabelled: str) -> pd.DataFrame:
    """A checked event table with all its columns, from one that may have only `start`."""
    table = table.reset_index(drop=True)
    if "start" in table and "end" in table:
        table["end"] = table["end"].where(table["end"].notna(), table["start"])
    start, end, rows = event_times(table, side)
    times = np.full((2, len(table)), np.nan)
    times[:, rows] = start, end
    label = np.where(np.isnan(times[0]), None, _text(table, "label", unlabelled))
    whole = event_table(label, *times, track=_text(table, "track", ""))
    whole = whole.assign(**{c: table[c] for c in ("confidence", "weight") if c in table})
    if "certainty" in table:
        marks = _text(table, "certainty", "sure")
        unsure = [mark for mark in marks.unique() if mark.strip().lower() in ("unsure", "unk")]
        whole["certainty"] = np.where(marks.isin(unsure), "unsure", "sure")
    whole.attrs |= {sign: table.attrs.get(sign, False) for sign in ("track_from_file", "partial")}
    return whole


def align_tracks(
    reference: pd.DataFrame, estimate: pd.DataFrame, scope: str = "reference"
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Give the estimate's tracks the reference's names, and keep those in `scope`.

    Raises:
        EdmEventsError: No track is common to both, or a name fits several.
    """
    if scope not in SCOPES:
        raise unknown("scope", scope, SCOPES)
    ours, theirs = (list(table["track"].unique()) for table in (reference, estimate))
    nameless = [table for table in (reference, estimate) if is_nameless(table)]
    if nameless and len(ours) == len(theirs) == 1:
        name = theirs[0] if not is_nameless(estimate) else ours[0]
        return reference.assign(track=name), estimate.assign(track=name)
    same = pair_tracks(theirs, ours)
    if not same and any(table["start"].isna().all() for table in nameless):
        reference, estimate = (
            table[:0] if is_nameless(table) and table["start"].isna().all() else table
            for table in (reference, estimate)
        )
        return reference, estimate
    paired = set(same.values())
    unseen, extra = [n for n in ours if n not in paired], [n for n in theirs if n not in same]
    _check_ambiguity(unseen, extra)
    if not same:
        raise EdmEventsError(
            f"no track in common: the reference has {some(ours)}, and the estimate {some(theirs)}"
        )
    if scope == "both":
        reference = reference[reference["track"].isin(paired)]
    elif unseen:
        warn(f"the estimate lacks {some(unseen, 'track')}; all events there count as missed")
    if scope != "either":
        estimate = estimate[estimate["track"].isin(same)]
    if scope == "reference" and extra:
        warn(
            f"the reference lacks {some(extra, 'track')}; left out "
            "(with the scope 'either', all events there are false alarms)"
        )
    return reference, rename(estimate, "track", same)


def align_annotation(reference: pd.DataFrame, other: pd.DataFrame) -> pd.DataFrame:
    """Another annotator's events in the reference's tracks, under its names."""
    ours, theirs = (list(table["track"].unique()) for table in (reference, other))
    if len(ours) == len(theirs) == 1 and (is_nameless(reference) or is_nameless(other)):
        return other.assign(track=ours[0])
    if not (same := pair_tracks(theirs, ours)):
        raise EdmEventsError(f"an annotation has none of the reference's tracks: {some(theirs)}")
    return rename(other[other["track"].isin(same)], "track", same)


def align_labels(
    reference: pd.DataFrame, estimate: pd.DataFrame, unlabelled: str, *, ignore: bool = False
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Spell the estimate's labels as the reference does. If one side has none, ignore them."""
    ours, theirs = labels_of(reference), labels_of(estimate)
    if ignore or [unlabelled] in (ours, theirs):
        named = {*ours, *theirs} - {unlabelled}
        if len(named) > 1 and not ignore:
            side = "reference" if ours == [unlabelled] else "estimate"
            warn(f"the {side} has no labels, so any event may match any other")
        one = dict.fromkeys(ours + theirs, named.pop() if len(named) == 1 else unlabelled)
        return rename(reference, "label", one), rename(estimate, "label", one)
    same = pair_labels(theirs, ours)
    if ours and theirs and not same:
        warn(f"no label in common: the reference has {some(ours)}, and the estimate {some(theirs)}")
    return reference, rename(estimate, "label", same)


def select_labels(
    reference: pd.DataFrame, estimate: pd.DataFrame, labels: Iterable[str], unlabelled: str
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Only the events with these labels, in any case. A side without labels stays whole."""
    known = sorted({*labels_of(reference), *labels_of(estimate)})
    wanted = []
    for label in labels:
        found = [name for name in known if _fold(name) == _fold(label)]
        if not found:
            raise unknown("label", label, known)
        wanted.append((label, found))

    def select(table: pd.DataFrame) -> pd.DataFrame:
        own = labels_of(table)
        names = [n for label, found in wanted for n in ([label] if label in own else found)]
        return table if own == [unlabelled] else keep_events(table, table["label"].isin(names))

    return select(reference), select(estimate)


def pair_tracks(names: Collection[str], others: Collection[str]) -> dict[str, str]:
    """For each name, the one among `others` that means the same file, if exactly one does.

    Extensions go first, then folders from the top down, then the case of letters.
    """
    if set(names) <= set(others):
        return {name: name for name in names}
    depth = max(len(re.findall(r"[/\\]", name)) for name in (*names, *others)) + 1
    tails = [partial(_tail, depth=n) for n in range(min(depth, _MOST_FOLDERS), 0, -1)]
    return _pair(names, others, [str, *tails, _plainest])


def pair_labels(labels: Collection[str], others: Collection[str]) -> dict[str, str]:
    """For each label, the one among `others` that is spelled the same, but perhaps for its case."""
    return _pair(labels, others, [str, lambda label: _fold(label).strip()])


def facts_by_track(
    tables: Sequence[pd.DataFrame], column: str, tracks: Collection[str]
) -> dict[str, Any]:
    """What these tables say of each track in one column, however they name it. A later one wins."""
    found: dict[str, Any] = {}
    for table in tables:
        if column in table:
            known = table[table[column].notna() & (table[column] != "")]
            values = dict(zip(known["track"].astype(str), known[column].tolist(), strict=True))
            found |= {track: values[name] for track, name in pair_tracks(tracks, values).items()}
    return found


def keep_events(table: pd.DataFrame, keep: pd.Series) -> pd.DataFrame:
    """The rows in `keep`, and a row with only its name for each track that would be lost."""
    stand_in = ~table["track"].isin(table["track"][keep]) & ~table["track"].duplicated()
    blanked = {name: table[name].where(keep) for name in table.columns.drop("track")}
    return table.assign(**blanked)[keep | stand_in]


def is_nameless(table: pd.DataFrame) -> bool:
    """Whether the table names no track of its own."""
    return table.attrs.get("track_from_file") or bool((table["track"] == "").all())


def labels_of(table: pd.DataFrame) -> list[str]:
    """The distinct labels of a table."""
    return list(table["label"].dropna().unique())


def rename(table: pd.DataFrame, column: str, names: dict[str, str]) -> pd.DataFrame:
    """`table` with these names changed in one column."""
    if all(old == new for old, new in names.items()):
        return table
    return table.assign(**{column: table[column].map(names).fillna(table[column])})


def _text(table: pd.DataFrame, column: str, default: str) -> pd.Series:
    codes, values = pd.factorize(table[column] if column in table else np.full(len(table), np.nan))
    names = np.array([*(str(value) or default for value in values), default], object)
    return pd.Series(names[codes], dtype=object)


def _pair(
    names: Collection[str], others: Collection[str], spellings: list[Callable[[str], str]]
) -> dict[str, str]:
    """Pair names under ever looser spellings, wherever a spelling is unique on both sides."""
    pairs: dict[str, str] = {}
    for spell in spellings:
        ours, theirs, taken = _grouped(names, spell), _grouped(others, spell), set(pairs.values())
        for key, (name, *rivals) in ours.items():
            if not rivals and len(theirs[key]) == 1 and theirs[key][0] not in taken:
                pairs.setdefault(name, theirs[key][0])
        if len(pairs) == min(len(names), len(others)):
            break
    return pairs


def _check_ambiguity(unseen: list[str], extra: list[str]) -> None:
    ours, theirs = _grouped(unseen, _plainest), _grouped(extra, _plainest)
    for key in sorted(ours.keys() & theirs.keys()):
        one, several = sorted([ours[key], theirs[key]], key=len)
        if len(several) > 1:
            raise EdmEventsError(
                f"the track '{one[0]}' could be any of {some(several)}; name it the same way in "
                "the reference and the estimate"
            )


def _grouped(names: Iterable[str], spell: Callable[[str], str]) -> dict[str, list[str]]:
    groups = defaultdict(list)
    for name in names:
        groups[spell(name)].append(name)
    return groups


def _tail(name: str, depth: int) -> str:
    parts = re.split(r"[/\\]", unicodedata.normalize("NFC", name))
    return "/".join([*parts[-depth:-1], strip_extensions(parts[-1])])


def _plainest(name: str) -> str:
    return _fold(_tail(name, 1))


def _fold(text: str) -> str:
    return unicodedata.normalize("NFC", text).casefold()
