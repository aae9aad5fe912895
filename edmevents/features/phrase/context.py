"""Candidate boundaries on the half-beat grid, each described by what surrounds it.

No feature tells the place in the track, so an intro of any length changes nothing.
"""

from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from edmevents.features.phrase.steps import Steps, moving_mean

Columns = dict[str, np.ndarray]

_PHRASES = (32, 64, 128)  # steps in 4, 8 and 16 bars


def describe(steps: Steps) -> tuple[np.ndarray, Columns]:
    """The steps at which a section may start, and their features, named "family.name".

    They are the steps where the sound changes, or that lie whole phrases from such a change:
    about one in ten.
    """
    change = _changes(steps)
    metre = _metre(steps, change)
    at = _pick(change, metre)
    return at, (
        {f"change.{name}": values[at] for name, values in change.items()}
        | {f"metre.{name}": values[at] for name, values in metre.items()}
        | _contrasts(steps, at)
        | _outline(steps, at)
        | _phrases(steps, change, at)
        | _repetition(steps, change, at)
        | {f"track.{name}": np.full(len(at), value) for name, value in steps.traits.items()}
    )


def salience(columns: Columns) -> np.ndarray:
    """How much each candidate looks like the start of some section, in standard deviations.

    It is large at a large change on a phrase line, and owes nothing to any labels.
    """

    def standard(values: np.ndarray) -> np.ndarray:
        return (values - values.mean()) / (values.std() + 1e-6)

    changes = [columns[f"change.{name}"].clip(0) + 0.3 for name in ("overall", "timbre32", "sharp")]
    cues = [*np.log(changes), columns["metre.bar"], columns["metre.phrase"]]
    return standard(np.sum([standard(cue) for cue in cues], 0))


def _contrast(values: np.ndarray, before: int, after: int) -> np.ndarray:
    return moving_mean(values, 0, after) - moving_mean(values, -before, 0)


def _shifted(values: np.ndarray, by: int) -> np.ndarray:
    """`values[t + by]`, or 0 beyond the ends."""
    return np.pad(values, abs(by))[abs(by) + by :][: len(values)]


def _peak(values: np.ndarray, start: int, stop: int) -> np.ndarray:
    """For each t, the maximum from t + start up to t + stop, with 0 beyond the ends."""
    reach = max(-start, stop, 0)
    windows = sliding_window_view(np.pad(values, reach), stop - start)
    return windows[reach + start :][: len(values)].max(1)


def _changes(steps: Steps) -> Columns:
    """Curves that peak where the sound changes."""
    timbre = steps.timbre.clip(-35)
    change = {
        f"timbre{span}": np.abs(_contrast(timbre, span, span)).mean(1) for span in (2, 8, 16, 32)
    }
    weight = (steps.curves["sub"].clip(-30) + steps.curves["bass"].clip(-30)) / 2
    weight += steps.curves["all"].clip(-30)
    change["entry"] = (_contrast(weight, 1, 1) + _contrast(weight, 4, 4)) / 4
    change["entry"] += _contrast(weight, 16, 16) / 2
    change["exit"] = -(_contrast(weight, 8, 8) + _contrast(weight, 32, 32)) / 2
    # How unlike the bars 1, 2 and 4 before a step is, and how much more so than the steps before.
    for name, vectors in (("sound", timbre), ("notes", steps.chroma)):
        unlike = {lag: np.abs(vectors[lag:] - vectors[:-lag]).mean(1) for lag in (8, 16, 32)}
        new = np.min([np.pad(d, (lag, 0), "mean") for lag, d in unlike.items()], 0)
        last = np.min([np.pad(d, (0, lag), "mean") for lag, d in unlike.items()], 0)
        change[f"new_{name}"] = _contrast(new, 8, 8)
        change[f"last_{name}"] = -_contrast(last, 8, 8)
    overall = (change["timbre2"] + 2 * change["timbre8"] + change["timbre16"]) / 4
    overall += (change["new_sound"] + change["last_sound"]) / 2
    change["overall"] = overall
    sharp = np.maximum(overall - moving_mean(overall, -3, 4), 0)
    sharp += np.maximum(change["entry"] - moving_mean(change["entry"], -3, 4), 0) / 2
    sharp = change["sharp"] = sharp * overall / 5
    for name, period, count in (("bar", 8, 16), ("phrase", 32, 4)):
        others = [k * period for k in range(-count, count + 1) if k]
        change[name] = np.mean([_shifted(sharp, by) for by in others], 0)
    change["metre"] = change["bar"] / (moving_mean(change["bar"], -4, 4) + 1e-3)
    return change


def _folded(values: np.ndarray, period: int, count: int) -> np.ndarray:
    """How far a step's place in the period stands out, over `count` periods on either side."""
    rows = np.pad(values, (0, -len(values) % period), "mean").reshape(-1, period)
    profile = moving_mean(rows, -count, count + 1)
    profile -= profile.mean(1, keepdims=True)
    return (profile / (profile.std(1, keepdims=True) + 1e-6)).ravel()[: len(values)]


def _metre(steps: Steps, change: Columns) -> Columns:
    """Signs of a bar line or a phrase line: chords, bass notes and cymbals change there."""
    timbre = steps.timbre.clip(-35)
    cues = {
        "chord": np.square(_contrast(steps.chroma, 4, 4)).sum(1),
        "long_chord": np.square(_contrast(steps.chroma, 8, 8)).sum(1),
        "root": np.square(_contrast(np.diff(timbre[:, 1:14]), 4, 4)).mean(1),
        "section": np.square(change["timbre8"]),
        "new": np.maximum(change["new_sound"], 0) ** 2,
        "last": np.maximum(change["last_sound"], 0) ** 2,
        "crash": np.maximum(_contrast(steps.curves["noise"].clip(-30), 2, 2), 0) ** 2,
        "bass": np.maximum(_contrast(steps.curves["sub"].clip(-30), 2, 2), 0) ** 2,
    }
    metre = {f"bar_{name}": _folded(cue, 8, 20) for name, cue in cues.items()}
    metre["bar"] = np.mean(list(metre.values()), 0)
    phrase = {f"phrase_{name}": _folded(cue, 32, 4) for name, cue in cues.items()}
    metre |= phrase | {"phrase": np.mean(list(phrase.values()), 0)}
    for name in ("kick_hit", "snare_hit", "hat_flux"):
        profile = _folded(steps.curves[name], 8, 20)
        metre |= {f"{name}{by:+}": _shifted(profile, by) for by in (0, 2, 4)}
    metre["lead"] = metre["bar"] - _peak(metre["bar"], -4, 4)
    return metre


def _pick(change: Columns, metre: Columns) -> np.ndarray:
    def peaks(values: np.ndarray, reach: int) -> np.ndarray:
        return (values >= _peak(values, -reach, reach + 1)) & (values > 0)

    entry = change["entry"]
    chosen = peaks(entry, 3) & (entry > 6)
    chosen |= peaks(change["sharp"], 7) & (change["sharp"] > 0.5)
    chosen |= peaks(change["sharp"] / 8 + change["bar"] + change["phrase"] / 2, 11)
    chosen |= peaks(metre["bar"], 4) & (_peak(entry, -4, 5) > 8)
    chosen |= peaks(metre["bar"] + metre["phrase"], 20)
    strong = peaks(entry, 16) & (entry > 10)
    for by in _PHRASES[:2]:
        chosen |= _shifted(strong, by)
    chosen[:2] = False
    return np.flatnonzero(chosen)


def _contrasts(steps: Steps, at: np.ndarray) -> Columns:
    """Each curve before and after, and how it moves: rises, gaps, entries."""
    curves = np.column_stack(list(steps.curves.values()))

    def mean(start: int, stop: int) -> np.ndarray:
        return moving_mean(curves, start, stop)[at]

    after, before = mean(0, 32), mean(-32, 0)
    views = {
        "after": after,
        "before": before,
        "next": mean(0, 8) - mean(-8, 0),
        "jump": mean(0, 2) - mean(-2, 0),
        "contrast": after - before,
        "wide": mean(0, 64) - mean(-96, 0),
        "risen": mean(-24, -8) - mean(-64, -40),
        "rising": mean(32, 56) - mean(0, 24),
        "gap": mean(-6, 0) - mean(-24, -8),
        "later": mean(64, 96) - mean(16, 64),
    }
    return {
        f"{view}.{name}": column
        for view, values in views.items()
        for name, column in zip(steps.curves, values.T, strict=True)
    }


def _outline(steps: Steps, at: np.ndarray) -> Columns:
    """The course of a few curves, from 32 bars before to 48 bars after."""
    edges = np.array([-32, -16, -8, -4, -2, 0, 2, 4, 6, 8, 12, 16, 24, 32, 48]) * 8
    return {
        f"outline.{name}{start:+}": moving_mean(steps.curves[name].clip(-25), start, stop)[at]
        for name in ("sub", "all", "noise", "kick_hit")
        for start, stop in pairwise(edges)
    }


def _phrases(steps: Steps, change: Columns, at: np.ndarray) -> Columns:
    """Whether a stronger change lies nearby, and what happens whole phrases away."""
    columns = {}
    for name in ("entry", "exit", "overall"):
        values = change[name]
        for reach in (4, 12, 48):
            columns[f"rival.{name}-{reach}"] = (values - _peak(values, -reach, 0))[at]
            columns[f"rival.{name}+{reach}"] = (values - _peak(values, 1, reach + 1))[at]
        for by in (*_PHRASES, *(-phrase for phrase in _PHRASES)):
            columns[f"phrase.{name}{by:+}"] = _peak(values, by - 1, by + 2)[at]
    columns["phrase.tempo"] = steps.tempo[at]
    return columns


def _repetition(steps: Steps, change: Columns, at: np.ndarray) -> Columns:
    """How the bars after a candidate compare with the rest of the track."""
    c = steps.curves
    intensity = c["all"] + (c["sub"] + c["bass"]) / 4 + (c["high"] + c["noise"]) / 4
    phrase = moving_mean(intensity, 0, 32)
    timbre = moving_mean(steps.timbre.clip(-35), 0, 32)
    fullest = timbre[phrase >= np.percentile(phrase, 90)].mean(0)
    away = np.abs(timbre - fullest).mean(1)
    rank = np.argsort(np.argsort(phrase)) / len(phrase)
    columns = {}
    for name, values in (("intensity", phrase - phrase.max()), ("rank", rank), ("away", away)):
        for by in (-64, -32, 0, 32, 64, 128):
            columns[f"intense.{name}{by:+}"] = values[np.clip(at + by, 0, len(values) - 1)]
    columns["intense.past"] = _peak(rank, -256, -32)[at]
    columns["intense.future"] = _peak(rank, 32, 384)[at]
    # The twin is the candidate, 8 bars away or more, that is followed by the most similar music.
    rows = np.clip(at[:, None] + np.arange(32), 0, len(phrase) - 1)
    sound = np.column_stack([steps.timbre.clip(-35) / 6, steps.chroma * 3])[rows]
    sound = sound.reshape(len(at), -1) if len(at) else np.zeros((0, 1))
    square = np.square(sound).sum(1)
    distance = np.sqrt(np.maximum(square[:, None] + square - 2 * sound @ sound.T, 0) / 32)
    for name, allowed in (("earlier", at[:, None] - at >= 60), ("later", at - at[:, None] >= 60)):
        columns[f"twin.{name}"] = np.where(allowed, distance, 15).min(1, initial=15)
    far = np.where(np.abs(at[:, None] - at) >= 160, distance, 15)
    weights = np.exp(far.min(1, initial=15, keepdims=True) - far) ** 2
    weights /= weights.sum(1, keepdims=True)
    columns["twin.distance"] = far.min(1, initial=15)
    for name in ("entry", "exit", "overall"):
        columns[f"twin.{name}"] = weights @ change[name][at]
    return columns
