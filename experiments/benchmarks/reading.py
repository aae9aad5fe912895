"""`read_events` against readers that check less: python -m experiments.benchmarks.reading

The events are synthetic, and times are CPU seconds.
"""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from edmevents import read_events
from edmevents.files import write_text

RESULTS = Path(__file__).parent.parent / "results"


def events(rows: int) -> pd.DataFrame:
    """Ten events a track."""
    rng = np.random.default_rng(0)
    start = rng.uniform(0, 300, rows).round(3)
    return pd.DataFrame(
        {
            "track": [f"track-{row // 10}" for row in range(rows)],
            "label": rng.choice(["drop", "build", "break"], rows),
            "start": start,
            "end": (start + 15).round(3),
            "confidence": rng.random(rows).round(3),
        }
    )


def seconds(work: Callable[[], object]) -> float:
    before = time.process_time()
    work()
    return time.process_time() - before


def read_each(folder: Path) -> pd.DataFrame:
    return pd.concat(pd.read_csv(path, sep="\t", header=None) for path in folder.iterdir())


def main() -> None:
    results = []
    with TemporaryDirectory() as scratch:
        path = Path(scratch, "events.csv")
        for rows in (100_000, 1_000_000):
            events(rows).to_csv(path, index=False)
            ours, peer = seconds(partial(read_events, path)), seconds(partial(pd.read_csv, path))
            results.append((f"CSV of {rows} rows", ours, peer))
        for files in (1000, 10_000):
            folder = Path(scratch, str(files))
            folder.mkdir()
            lines = (
                events(files * 10)
                .to_csv(sep="\t", columns=["start", "end", "label"], index=False)
                .splitlines(True)[1:]
            )
            for i in range(files):
                (folder / f"{i}.txt").write_text("".join(lines[i * 10 : i * 10 + 10]))
            ours, peer = seconds(partial(read_events, folder)), seconds(partial(read_each, folder))
            results.append((f"{files} Audacity files", ours, peer))
    table = pd.DataFrame(results, columns=["input", "read_events", "pandas"])
    table = table.assign(ratio=table["read_events"] / table["pandas"]).round(2)
    write_text(RESULTS / "reading.csv", table.to_csv(index=False))
    print(table.to_string(index=False))


if __name__ == "__main__":
    main()
