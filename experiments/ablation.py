"""What each part of `phrase` earns, and whether its confidences are true probabilities.

python -m experiments.ablation
"""

import re
from contextlib import nullcontext
from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pandas as pd

from edmevents.corpus import read_manifest
from edmevents.detectors.phrase import stretches
from edmevents.evaluation import StartWithin, pr_curve, score
from edmevents.events import EDM_LABELS, only_events
from edmevents.learning.grammar import Grammar
from experiments.atc import SEEDS, paired, scores
from experiments.heldout import CORPUS, REFERENCE, held_out, report

NEAR = StartWithin(3.0)
FAMILIES = {
    "bar and phrase lines": r"metre\.|change\.(bar|phrase|metre)|phrase\.|rival\.",
    "repetition and intensity": r"twin\.|intense\.",
    "rolls, glides and texture": r".*\.(roll_|glide|tonal|held|bass_moves)",
    "the outline of 80 bars": r"outline\.",
}


def without_features(pattern):
    """A context in which the features whose names match are 0."""
    unpacked = stretches._unpacked

    def blanked(arrays):
        return [
            replace(
                s,
                features=s.features
                * np.array([not re.match(pattern, n.decode()) for n in s.names]),
            )
            for s in unpacked(arrays)
        ]

    return patch.object(stretches, "_unpacked", blanked)


def without_grammar():
    """A context in which each candidate is decided by its own scores alone."""

    def plain(grammar, *_):
        return Grammar(np.eye(1, grammar.weights.shape[1]).repeat(len(grammar.weights), 0))

    return patch.object(Grammar, "fitted", plain)


def row(name, run):
    every, chosen = run.every, run.events
    labels = score(REFERENCE, chosen, NEAR).labels
    fine = score(REFERENCE, chosen, StartWithin(0.5)).labels["drop"].f_measure
    f_measures = {label: labels[label].f_measure for label in EDM_LABELS}
    area = pr_curve(REFERENCE, every, NEAR).area
    return {"model": name, **f_measures, "drop_at_0.5": fine, "pr_area": area}


def calibration(events):
    """For each band of confidence: its mean, and the share of those events that are right."""
    events = only_events(events)
    for band, part in events.groupby(pd.cut(events["confidence"], [0, 0.1, 0.3, 0.5, 0.7, 0.9, 1])):
        overall = score(REFERENCE, part, NEAR).overall
        yield {
            "confidence": str(band),
            "events": overall.tp + overall.fp,
            "mean": part["confidence"].mean(),
            "right": overall.precision,
        }


def outline_with_few_labels():
    """The outline earns nothing with all labels. Does it with 20% of them, and comments?"""
    draws = {"strategy": "ATC", "share": 0.2, "trees": 0}
    whole = scores(*(held_out(f"ATC 20 {seed}", seed=seed, **draws) for seed in range(SEEDS)))
    with without_features(FAMILIES["the outline of 80 bars"]):
        runs = [held_out(f"ATC 20 {s}, no outline", seed=s, **draws) for s in range(SEEDS)]
    return list(paired("ATC@20", "ATC@20, no outline", whole, scores(*runs)))


if __name__ == "__main__":
    whole = held_out("everything")
    report("phrase-calibration", list(calibration(whole.every)))
    others = read_manifest(CORPUS).query("kind == 'other'")["track"]
    print("Held out, on the tracks that are not EDM:")
    print(only_events(whole.events[whole.events["track"].isin(others)]).to_string(index=False))
    # The trees cost most of the time, so the other rows go without them.
    rows = [row("everything", whole)]
    for name, context, settings in [
        ("no trees", nullcontext(), {}),
        ("nor the grammar", without_grammar(), {}),
        ("nor altered copies", nullcontext(), {"variants": 0}),
        *((f"nor {name}", without_features(pattern), {}) for name, pattern in FAMILIES.items()),
    ]:
        with context:
            rows.append(row(name, held_out(name, trees=0, **settings)))
    report("phrase-ablation", rows)
    report("phrase-outline", outline_with_few_labels())
