"""fs+, fs− and fs_avg of a run's svm and naive rows: python -m experiments.window_scores RUN"""

import sys
from pathlib import Path

import pandas as pd

from edmevents.evaluation import window_scores
from edmevents.files import write_text
from edmevents.study import load_results


def main(run: str) -> None:
    scores = pd.concat(
        window_scores(trial.reference, trial.windows).assign(detector=trial.configuration.detector)
        for trial in load_results(run).trials
        if trial.windows is not None and trial.configuration.strategy == "EL"
    )
    table = scores.groupby(["detector", "label"]).mean().round(3)  # over repeats
    write_text(Path(__file__).parent / "results" / "paper-windows.csv", table.to_csv())
    print(table.to_string())


if __name__ == "__main__":
    main(*sys.argv[1:])
