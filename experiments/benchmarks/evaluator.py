"""The evaluator against its peers, on synthetic events: python -m experiments.benchmarks.evaluator

Times are CPU seconds. Each measurement has a process of its own, so that peak memory is its own
too. The run takes a few minutes, and Algorithm 3 needs about 4 GB.
"""

import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from edmevents import evaluate
from edmevents import evaluation as ev
from edmevents.events import event_table
from edmevents.files import atomic_path, write_text
from experiments.benchmarks.matching_baselines import exhaustive_edges, suffix_set_edges

RESULTS = Path(__file__).parent.parent / "results"
PAPER = 9113  # references in 11 hours, with twice as many estimates
HALF = PAPER // 2
OURS = [250, 1000, HALF, PAPER, 100_000, 1_000_000]
RUNS = {
    ("overlap", "edmevents"): OURS,
    ("overlap", "Algorithm 1"): [250, 1000, HALF],
    ("overlap", "Algorithm 3"): [250, 1000, HALF, PAPER],
    ("onsets", "edmevents"): OURS,
    ("onsets", "mir_eval"): [250, 1000, HALF, PAPER, 100_000],
    ("collars", "edmevents"): OURS,
    ("collars", "sed_eval"): [250, 1000],
    ("closest", "edmevents"): [PAPER, 100_000, 1_000_000],
    ("curve", "edmevents"): [PAPER, 100_000, 1_000_000],
    ("clips", "edmevents"): [10_000, 100_000],
    ("clips in CSV files", "edmevents"): [10_000, 100_000],
}
TITLES = {
    "overlap": "Any overlap",
    "onsets": "Onsets within 50 ms",
    "collars": "sed_eval's collars",
}


def night(n: int) -> tuple[np.ndarray, np.ndarray]:
    """Calls of 0.1 to 0.3 s in bouts, at the paper's mean density, and 2n estimates, by start.

    Half of the estimates lie near some call, so that calls are also doubled and missed.
    """
    rng = np.random.default_rng(0)
    length = n * 11 * 3600 / PAPER
    calls = rng.choice(rng.uniform(1, length, n // 4), n) + rng.exponential(3, n)
    found = np.append(rng.choice(calls, n) + rng.normal(0, 0.04, n), rng.uniform(0, length, n))
    reference, estimate = (
        np.column_stack([start, start + rng.uniform(0.1, 0.3, len(start))])
        for start in (np.sort(calls), np.sort(found))
    )
    return reference, estimate


def clips(n: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Ten labels in n clips of 10 s, with 5n references and 10n estimates in no order."""
    rng = np.random.default_rng(0)
    names = np.array([f"clip{i}" for i in range(n)], object)
    start, track = rng.uniform(0, 9, 5 * n), names.repeat(5)
    label = rng.choice(np.array([*"abcdefghij"], object), 5 * n)
    found = np.abs(np.tile(start, 2) + rng.normal(0, 0.2, 10 * n))
    return (
        event_table(label, start, start + 1, track=track).sample(frac=1, random_state=0),
        event_table(np.tile(label, 2), found, found + 1, track=np.tile(track, 2)),
    )


def job(task: str, method: str, n: int, folder: Path) -> Callable[[], int]:
    """The work to time, with its input ready. It returns the hits, or the paper's edges."""
    if task == "clips":
        tables = clips(n)
        return lambda: sum(s.tp for s in ev.score(*tables, ev.Collars()).labels.values())
    if task == "clips in CSV files":
        paths = folder / "reference.csv", folder / "estimate.csv"
        for table, path in zip(clips(n), paths, strict=True):
            table.to_csv(path, index=False)
        return lambda: evaluate(*paths, protocol="sed_eval").overall.tp
    reference, estimate = night(n)
    if method.startswith("Algorithm"):
        edges = exhaustive_edges if method == "Algorithm 1" else suffix_set_edges
        lists = reference.tolist(), estimate.tolist()
        return lambda: len(edges(*lists))
    if task == "onsets":
        starts = reference[:, 0].copy(), estimate[:, 0].copy()
        if method == "edmevents":
            return lambda: len(ev.match(*starts, ev.StartWithin(0.05)))
        from mir_eval.util import match_events

        return lambda: len(match_events(*starts, 0.05))
    if task in ("overlap", "closest"):
        return lambda: len(ev.match(reference, estimate, ev.Overlap(), closest=task == "closest"))
    if method == "sed_eval":
        return partial(sed_eval_hits, *map(sed_eval_events, (reference, estimate)))
    confidence = np.random.default_rng(0).random(2 * n)
    tables = event_table("call", *reference.T), event_table("call", *estimate.T, confidence)
    if task == "curve":
        return lambda: int(ev.pr_curve(*tables, ev.Overlap()).points["tp"].iloc[-1])
    return lambda: ev.score(*tables, ev.Collars()).overall.tp


def sed_eval_events(events: np.ndarray) -> list[dict]:
    import sed_eval  # noqa: F401 (loaded before the clock starts)

    return [{"event_label": "call", "onset": a, "offset": b} for a, b in events.tolist()]


def sed_eval_hits(reference: list[dict], estimate: list[dict]) -> int:
    from sed_eval.sound_event import EventBasedMetrics

    return int(EventBasedMetrics(["call"]).evaluate(reference, estimate).overall["Ntp"])


def measure(task: str, method: str, n: int) -> dict[str, object]:
    """The median time of up to 50 runs in about 2 s, and the whole process's peak memory."""
    with TemporaryDirectory() as folder:
        work, times = job(task, method, n, Path(folder)), []
        while sum(times) < 2 and len(times) < 50:
            start = time.process_time()
            found = work()
            times.append(time.process_time() - start)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return {
        "task": task,
        "method": method,
        "n": n,
        "seconds": float(f"{np.median(times):.3g}"),
        "peak_mb": round(peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024)),
        "found": found,
    }


def compare(table: pd.DataFrame) -> pd.DataFrame:
    """Add each time's ratio to ours, and check that the methods agree."""
    ours = table[table["method"] == "edmevents"]
    both = table.merge(ours, "left", ["task", "n"], suffixes=("", "_ours"))
    lists_edges = both["method"].str.startswith("Algorithm")
    assert (both["found"] == both["found_ours"])[~lists_edges].all()
    assert (both[lists_edges].groupby("n")["found"].nunique() == 1).all()
    return table.assign(times_ours=(both["seconds"] / both["seconds_ours"]).round(1))


def plot(table: pd.DataFrame, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 3.6), layout="constrained")
    for axes, (task, title) in zip(figure.subplots(1, 3, sharey=True), TITLES.items(), strict=True):
        for method, rows in table[table["task"] == task].groupby("method", sort=False):
            axes.loglog(rows["n"], rows["seconds"], "o-", markersize=4, label=method)
        axes.axvline(PAPER, color="0.5", linestyle=":", label="the paper's size")
        axes.set(title=title, xlabel="references (estimates: twice as many)")
        axes.grid(alpha=0.25)
        axes.legend(loc="lower right", fontsize="small")
    figure.axes[0].set_ylabel("CPU seconds, synthetic events")
    with atomic_path(path) as temporary:
        figure.savefig(temporary, format="png", dpi=110)


def main() -> None:
    runs = [(*name, n) for name, sizes in RUNS.items() for n in sizes]
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        table = compare(pd.DataFrame([pool.submit(measure, *run).result() for run in runs]))
    write_text(RESULTS / "evaluator.csv", table.to_csv(index=False))
    plot(table, RESULTS / "evaluator.png")
    print(table.to_string(index=False))


if __name__ == "__main__":
    main()
