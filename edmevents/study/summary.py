"""The tables that every grid gets, whatever its detectors and labels."""

from collections.abc import Iterator, Sequence

from edmevents import evaluation
from edmevents.evaluation import Criterion, EndWithin, StartWithin
from edmevents.study.outcomes import MAIN, TOLERANCES, Outcome, sibling
from edmevents.study.tables import ResultTable, TableEntry


def summary(outcomes: Sequence[Outcome]) -> ResultTable:
    """Event F of each configuration and label, with its interval."""
    entries = []
    for outcome in outcomes:
        reference = outcome.trials[0].reference
        sections = set(reference["label"][reference["end"] > reference["start"]])
        for label in outcome.events:
            criteria: dict[str, Criterion] = {f"F at {t:g} s": StartWithin(t) for t in TOLERANCES}
            if label in sections:
                criteria[f"F of ends at {MAIN.tolerance:g} s"] = EndWithin(MAIN.tolerance)
            row = (*_row(outcome), label)
            for column, criterion in criteria.items():
                if label in (scores := outcome.scores(criterion)).labels:
                    f = evaluation.bootstrap(scores, label=label)
                    entries.append(TableEntry(row, column, f.value, 2, f.low, f.high))
    if any(len(outcome.trials) > 1 for outcome in outcomes):
        repeats = {_row(outcome): len(outcome.trials) for outcome in outcomes}
        rows = dict.fromkeys(entry.row for entry in entries)
        entries += [TableEntry(row, "repeats", repeats[row[:-1]], 0) for row in rows]
    note = (
        "Settings that are not named are the defaults. "
        "Events are matched one to one by their starts, or sections by their ends. Counts are "
        "pooled over folds and repeats. In brackets: 95% bootstrap intervals over tracks."
    )
    return ResultTable(
        "Summary", "Event F", note, ("detector", "strategy", "test", "event"), entries
    )


def differences(outcomes: Sequence[Outcome]) -> ResultTable:
    """What comments add: each strategy that uses them, against what one could do without."""
    entries = []
    for outcome in outcomes:
        own = outcome.configuration
        for name, other in _baselines(outcomes, outcome):
            row = (own.method, own.labels, name, outcome.protocol)
            for label in outcome.events:
                if label in outcome.scores().labels or label in other.scores().labels:
                    gap = evaluation.compare(outcome.scores(), other.scores(), label=label)
                    entries.append(TableEntry(row, label, gap.difference, 2, gap.low, gap.high))
    note = (
        f"The strategy's event F at {MAIN.tolerance:g} s minus that of the baseline, on the same "
        "tracks. In brackets: paired 95% bootstrap intervals over tracks, not corrected for the "
        "number of comparisons."
    )
    stub = ("detector", "strategy", "against", "test")
    return ResultTable("Differences", "What the comments add", note, stub, entries)


def _row(outcome: Outcome) -> tuple[str, ...]:
    return outcome.configuration.method, outcome.configuration.labels, outcome.protocol


def _baselines(outcomes: Sequence[Outcome], outcome: Outcome) -> Iterator[tuple[str, Outcome]]:
    """The same experts without comments, or else chance; and all the experts."""
    own = outcome.configuration
    if own.strategy == "EL":
        return
    if own.expert_share == 0:
        protocol = {"detector": "naive", "strategy": "EL", "train": own.train, "test": own.test}
        shared = {
            key: own.settings[key] for key in own.settings.keys() & {"segmentation", "window"}
        }
        for other in outcomes:
            if other.configuration.has(**protocol, **shared, expert_share=1):
                yield "naive", other
                break
    for share in dict.fromkeys([own.expert_share, 1.0]):
        if experts := sibling(outcomes, outcome, strategy="EL", expert_share=share):
            yield experts.configuration.labels, experts
