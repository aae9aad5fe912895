"""The public verbs. Each imports what it needs when called, so none pays for another."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import pandas as pd

from edmevents import detectors
from edmevents.cache import Cache
from edmevents.detectors.model import Model, load_model
from edmevents.detectors.protocol import Detector, Training
from edmevents.errors import EdmEventsError, UsageError, warn
from edmevents.events import Detections, Prediction, Track, join_tracks
from edmevents.files import LABEL_EXTENSIONS, StrPath, audio_files, files_below, track_names
from edmevents.parallel import Progress, each, no_progress

if TYPE_CHECKING:
    from edmevents.evaluation import Criterion, Evaluation

Events: TypeAlias = StrPath | pd.DataFrame | Detections

_TRACK_INFO = {
    "track": ("file", "filename", "audiofilename", "name"),
    "duration": ("seconds", "length"),
    "group": (),
    "class": ("subset", "kind"),
}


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
        The model, for `detect` or `.save(path)`. A track whose audio or labels cannot be read
        is left out, with a warning and an entry in `.info["failures"]`.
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
    broken: list[str] = []
    tracks = read_corpus(corpus, on_error=partial(_leave_out, broken))
    tracks = [track for track in tracks if all_splits or track.split != "test"]
    training = Training(
        strategy, seed, jobs, Cache.default(), progress, Path(checkpoint) if checkpoint else None
    )
    used = strategies.reveal(tracks, strategy, expert_share, seed)
    failures = _prepare(method, used, training)
    readable = [track for track in tracks if track.name not in failures]
    info = fit_detector(method, readable, training, expert_share)
    # The model is shared with others, so it does not say where the corpus lies.
    lost = [message.replace(f"{Path(corpus)}{os.sep}", "") for message in broken] + [*failures]
    return Model(
        detector, method, {"corpus": Path(corpus).resolve().name, **info, "failures": lost}
    )


def _leave_out(failures: list[str], error: EdmEventsError) -> None:
    failures.append(str(error))
    warn(f"{error}; left out")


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


def evaluate(
    reference: Events,
    estimate: Events,
    criterion: Criterion | None = None,
    *,
    tolerance: float | None = None,
    iou: float | None = None,
    protocol: str | None = None,
    ends: bool = False,
    labels: str | Sequence[str] = (),
    ignore_labels: bool = False,
    scope: str = "reference",
    annotations: Sequence[Events] = (),
    track_info: StrPath | pd.DataFrame | None = None,
) -> Evaluation:
    """Score an estimate against a reference. By default, starts must lie within 3 s.

    Args:
        reference: A label file, a folder of them, an event table or the result of `detect`.
        estimate: The same.
        criterion: Any rule from `edmevents.evaluation`. It replaces a protocol's own.
        tolerance: Match starts within this many seconds.
        iou: Match intervals whose intersection over union is at least this.
        protocol: "mirex", "sed_eval", "stowell", "few-shot" or "overlap".
        ends: Apply the tolerance to ends instead of starts.
        labels: Score only these.
        ignore_labels: Let any event match any other.
        scope: Score the tracks of the "reference", those in "both", or those in "either".
        annotations: Further annotators' references, for the report of "mirex".
        track_info: A table with `track` and any of `duration`, `group` and `class`.

    Returns:
        The scores as `.overall`, `.labels`, `.tracks` and `.macro`. Its `.reference`, `.estimate`
        and `.criterion` are ready for the other measures of `edmevents.evaluation`. A broken file
        in a folder gives a warning and an entry in `.failures`.

    Raises:
        EdmEventsError: A side cannot be read, or the two have no track in common.
    """
    from edmevents.evaluation import alignment, protocols, result
    from edmevents.formats.names import UNLABELLED, edm_labels

    if criterion is None:
        criterion = protocols.choose_criterion(
            tolerance=tolerance, iou=iou, protocol=protocol, ends=ends
        )
    elif not hasattr(criterion, "spans"):
        raise UsageError(f"{criterion!r} is no criterion; give tolerance=, iou= or protocol=")
    elif tolerance is not None or iou is not None or ends:
        raise UsageError("give a criterion, or a tolerance, IoU or ends, not both")
    protocol = None if protocol is None else protocols.protocol_name(protocol)
    failures: list[str] = []
    failed = partial(_leave_out, failures)
    sides = [("reference", reference), ("estimate", estimate)]
    sides += [("annotation", other) for other in annotations]
    tables = [alignment.tidy(_events(x, side, failed), side, UNLABELLED) for side, x in sides]
    spelling = edm_labels(label for table in tables for label in alignment.labels_of(table))
    tables = [alignment.rename(table, "label", spelling) for table in tables]
    facts = [side.tracks for side in (estimate, reference) if isinstance(side, Detections)]
    if isinstance(reference, str | os.PathLike) and Path(reference).is_dir():
        facts.append(_folder_info(Path(reference)))
    if track_info is not None:
        facts.append(_track_info(track_info))
    scored = result.evaluate_tables(
        tables[0],
        tables[1],
        criterion,
        protocol=protocol,
        scope=scope,
        labels=[labels] if isinstance(labels, str) else labels,
        ignore_labels=ignore_labels,
        unlabelled=UNLABELLED,
        annotations=tables[2:],
        facts=facts,
        failures=failures,
    )
    if track_info is not None:
        known = alignment.pair_tracks(scored.groups, set(facts[-1]["track"].astype(str)))
        if missing := [track for track in scored.groups if track not in known]:
            warn(f"the track info lacks {alignment.some(missing, 'track')}")
    return scored


def _events(given: Events, side: str, on_error: Callable[[EdmEventsError], None]) -> pd.DataFrame:
    from edmevents.formats import read_events

    if isinstance(given, str | os.PathLike):
        return read_events(given, on_error=on_error)
    if not isinstance(given, pd.DataFrame | Detections):
        raise UsageError(
            f"the {side} must be a path or an event table, not {type(given).__name__}; "
            "edmevents.evaluation.match takes arrays"
        )
    return given.events if isinstance(given, Detections) else given


def _folder_info(folder: Path) -> pd.DataFrame:
    """What a corpus says of its tracks; or else each label file's subfolder, as its class."""
    if (folder / "tracks.csv").is_file() and (folder / "labels.csv").is_file():
        return _track_info(folder / "tracks.csv")
    paths = [path.relative_to(folder) for path in files_below(folder, LABEL_EXTENSIONS)]
    rows = [(path.as_posix(), path.parts[0]) for path in paths if len(path.parts) > 1]
    return pd.DataFrame(rows, columns=["track", "class"])


def _track_info(given: StrPath | pd.DataFrame) -> pd.DataFrame:
    from edmevents.formats.table import read_table

    if isinstance(given, pd.DataFrame):
        if "track" not in given:
            raise UsageError("the track info has no column 'track'")
        return given
    table = read_table(given, _TRACK_INFO)
    table.require("track")
    if "duration" in table.columns:
        return table.frame().assign(duration=table.times("duration"))
    return table.frame()
