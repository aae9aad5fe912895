"""The public verbs. Each imports what it needs when called, so none pays for another."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from edmevents import detectors
from edmevents.cache import Cache
from edmevents.detectors.model import Model, load_model
from edmevents.detectors.protocol import Detector, Training
from edmevents.errors import EdmEventsError, UsageError, warn
from edmevents.events import Detections, Prediction, Track, join_tracks
from edmevents.files import StrPath, audio_files, track_names
from edmevents.parallel import Progress, each, no_progress


def detect(
    audio: StrPath | Iterable[StrPath],
    model: Model | StrPath | None = None,
    *,
    threshold: float | None = None,
    top: int | None = None,
    jobs: int = 1,
) -> Detections:
    """Find the events in audio files, or in the folders that hold them.

    Args:
        audio: A file or a folder, or several.
        model: A model or its file. The bundled one finds drops, builds and breaks.
        threshold: Keep the events with this confidence or more. By default the model decides.
        top: Keep this many of each label in a track, the most confident.
        jobs: Processes to use; -1 is one per core.

    Returns:
        The event table as `.events`, and each track's duration and tempo in `.tracks`. A file
        that cannot be read gives a warning and an entry in `.failures`.

    Raises:
        EdmEventsError: No file could be read.
    """
    paths = audio_files([audio] if isinstance(audio, str | os.PathLike) else audio)
    results = list(predictions(paths, model, threshold=threshold, top=top, jobs=jobs))
    errors = [result for result in results if isinstance(result, EdmEventsError)]
    if errors and len(errors) == len(results):
        raise errors[0]
    for error in errors:
        warn(str(error))
    return gather(zip(track_names(paths), paths, results, strict=True))


def predictions(
    paths: Sequence[Path],
    model: Model | StrPath | None,
    *,
    threshold: float | None = None,
    top: int | None = None,
    jobs: int = 1,
    progress: Progress = no_progress,
) -> Iterator[Prediction | EdmEventsError]:
    """The result for each file, in order, as soon as it is there."""
    if threshold is not None and not 0 <= threshold <= 1:
        raise UsageError(f"the threshold is a confidence from 0 to 1, not {threshold:g}")
    if top is not None and top < 1:
        raise UsageError(f"top must be 1 or more, not {top}")
    detector = (model if isinstance(model, Model) else load_model(model)).detector
    predict = partial(_predict, detector, threshold, top)
    return each(predict, paths, jobs=jobs, stage="Detecting", progress=progress)


def gather(results: Iterable[tuple[str, Path, Prediction | EdmEventsError]]) -> Detections:
    """One result from each track's name, file and outcome."""
    events, facts, failures = {}, [], {}
    for name, path, result in results:
        if isinstance(result, EdmEventsError):
            failures[str(path)] = str(result)
        else:
            events[name] = result.events
            facts.append(
                {"track": name, "path": str(path), "duration": result.duration, **result.facts}
            )
    tracks = pd.DataFrame(facts or {"track": [], "path": [], "duration": []})
    return Detections(join_tracks(events), tracks, failures)


def _predict(
    detector: Detector, threshold: float | None, top: int | None, path: Path
) -> Prediction:
    found = detector.predict(path, Cache(), threshold)
    events = found.events
    if top is not None:
        best = events.sort_values("confidence", ascending=False, kind="stable")
        events = best.groupby("label").head(top)
    events = events.sort_values(["start", "end", "label"], ignore_index=True)
    return Prediction(events, found.duration, found.facts)


def train(
    corpus: StrPath,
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
        corpus: A folder with `tracks.csv`, or with audio files and label files beside them.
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
        The model, for `detect` or `.save(path)`. A track that cannot be decoded is left out,
        with a warning and an entry in `.info["failures"]`.
    """
    from edmevents.corpus import read_corpus
    from edmevents.detectors.training import check_strategy, fit_detector
    from edmevents.learning import strategies

    strategy = strategy.upper()
    strategies.expert_share(strategy, expert_share)
    if seed < 0:
        raise UsageError(f"the seed must be 0 or more, not {seed}")
    method = detectors.make_detector(detector, preset, settings)
    check_strategy(detector, method, strategy)
    tracks = [track for track in read_corpus(corpus) if all_splits or track.split != "test"]
    training = Training(
        strategy, seed, jobs, Cache.default(), progress, Path(checkpoint) if checkpoint else None
    )
    used = strategies.reveal(tracks, strategy, expert_share, seed)
    failures = _prepare(method, used, training)
    readable = [track for track in tracks if track.name not in failures]
    info = fit_detector(method, readable, training, expert_share)
    return Model(
        detector, method, {"corpus": Path(corpus).resolve().name, **info, "failures": [*failures]}
    )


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
