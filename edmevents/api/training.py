"""`edmevents.train`"""

import os
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from edmevents import detectors
from edmevents.cache import Cache
from edmevents.corpus.reading import pool, read_corpus
from edmevents.detectors.model import Model
from edmevents.detectors.protocol import Detector, Training
from edmevents.detectors.training import check_strategy, fit_detector
from edmevents.errors import EdmEventsError, UsageError, leave_out, warn
from edmevents.events import Track
from edmevents.files import StrPath
from edmevents.learning import strategies
from edmevents.parallel import Progress, each, no_progress


def train(
    corpus: StrPath | Sequence[StrPath],
    detector: str = detectors.DEFAULT,
    *,
    strategy: str = "EL",
    expert_share: float | None = None,
    preset: str | None = None,
    settings: Mapping[str, Any] | None = None,
    seed: int = 0,
    jobs: int = 1,
    all_splits: bool = False,
    checkpoint: StrPath | None = None,
    progress: Progress = no_progress,
) -> Model:
    """Train a detector on the tracks of a corpus whose `split` is not "test".

    Args:
        corpus: A folder with `tracks.csv`, or with audio files and label files beside them;
            or a list of corpora.
        detector: The method's name.
        strategy: Which labels it learns from: EL, TC, CELTC, CELFTC or ATC.
        expert_share: The share of tracks, 0 to 1, whose expert labels the strategy sees.
        preset: A named group of the detector's settings, such as a paper's own.
        settings: Single settings, over those of the preset.
        seed: The same seed and data give the same model, with any number of jobs.
        jobs: Processes to use; -1 is one per core.
        all_splits: Train on the test tracks too.
        checkpoint: A file through which a neural network's training resumes.
        progress: Called with a stage's name, its steps done and its steps in all.

    Returns:
        The model, for `detect` or `.save(path)`. A track whose audio or labels cannot be read
        is left out, with a warning and an entry in `.info["failures"]`.
    """
    strategy = strategy.upper()
    strategies.expert_share(strategy, expert_share)
    if seed < 0:
        raise UsageError(f"the seed must be 0 or more, not {seed}")
    method = detectors.make_detector(detector, preset, settings)
    check_strategy(detector, method, strategy)
    broken: list[str] = []
    corpora = [Path(c) for c in ([corpus] if isinstance(corpus, str | os.PathLike) else corpus)]
    tracks = pool([read_corpus(c, on_error=partial(leave_out, failures=broken)) for c in corpora])
    tracks = [track for track in tracks if all_splits or track.split != "test"]
    training = Training(
        strategy, seed, jobs, Cache.default(), progress, Path(checkpoint) if checkpoint else None
    )
    used = strategies.reveal(tracks, strategy, expert_share, seed)
    failures = _prepare(method, used, training)
    readable = [track for track in tracks if track.name not in failures]
    info = fit_detector(method, readable, training, expert_share)
    # The model is shared with others, so it does not say where the corpus lies.
    for folder in corpora:
        broken = [message.replace(f"{folder}{os.sep}", "") for message in broken]
    names = ", ".join(folder.resolve().name for folder in corpora)
    return Model(detector, method, {"corpus": names, **info, "failures": [*broken, *failures]})


def _prepare(detector: Detector, tracks: Sequence[Track], training: Training) -> dict[str, str]:
    """Cache each track's features, and return the reason for each track that has none."""
    results = each(
        partial(detector.prepare, cache=training.cache),
        [track.audio for track in tracks],
        jobs=training.jobs,
        stage="Features",
        progress=training.progress,
    )
    failures = {}
    for track, result in zip(tracks, results, strict=True):
        if isinstance(result, EdmEventsError):
            failures[track.name] = str(result)
            warn(f"{result}; the track is left out")
    if failures and len(failures) == len(tracks):
        raise EdmEventsError("none of the training tracks could be decoded")
    return failures
