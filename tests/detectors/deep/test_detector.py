"""Tiny networks that learn to find two kinds of beep, and what happens to them afterwards."""

import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import soundfile

from edmevents import evaluation
from edmevents.cache import Cache
from edmevents.detectors import make_detector
from edmevents.detectors.model import Model, load_model
from edmevents.detectors.protocol import State, Training, predict_tracks
from edmevents.errors import EdmEventsWarning, ModelError, UsageError
from edmevents.events import Track, event_table, join_tracks

torch = pytest.importorskip("torch", reason="needs the extra 'deep'")

NAMES = ["yoho", "cnn", "crnn"]
RATE = 4000
TINY = {
    **{"rate": RATE, "frame": 0.04, "hop": 0.02, "bands": 8, "high": 2000, "window": 5.12},
    **{"width": 0.03, "epochs": 5, "updates": 100, "batch": 16, "learning_rate": 0.02, "l2": 0.01},
    **{"per_band": False, "masks": 0, "dropout": 0, "stretch": 0, "threshold": 0.5},
    **{"point_length": 1, "min_gap": 0.4, "min_duration": 0.4},
}
OWN = {
    "yoho": {},
    "cnn": {"window": 1.28, "epochs": 3, "updates": 40, "l2": 0},
    "crnn": {"window": 0.64, "epochs": 2, "updates": 20, "l2": 0},
}
BRIEF = {"epochs": 3, "updates": 2, "batch": 2, "dropout": 0.1, "masks": 1, "stretch": 0.1}


def tiny(name, **settings):
    return make_detector(name, None, TINY | OWN[name] | settings)


def beeps(folder, seed):
    """Low hums of 1.5 to 3 s, and high pings that are labelled as points. They may overlap."""
    rng = np.random.default_rng(seed)
    time = np.arange(30 * RATE) / RATE
    hums, pings = np.arange(0, 30, 6) + rng.uniform(0.2, 1.8, (2, 5))
    ends = hums + rng.uniform(1.5, 3, 5)
    samples = rng.normal(0, 0.01, len(time))
    for pitch, starts, stops in (200, hums, ends), (1400, pings, pings + 1):
        sounding = ((time > starts[:, None]) & (time < stops[:, None])).any(axis=0)
        samples += 0.3 * sounding * np.sin(2 * np.pi * pitch * time)
    soundfile.write(path := folder / f"{seed}.wav", samples, RATE)
    labels = event_table(["hum"] * 5 + ["ping"] * 5, [*hums, *pings], [*ends, *pings])
    return Track(str(seed), path, labels)


@pytest.fixture(scope="module")
def tracks(tmp_path_factory):
    folder = tmp_path_factory.mktemp("beeps")
    return [beeps(folder, seed) for seed in range(12)]


@pytest.fixture
def yoho(stored):
    return load_model(stored / "yoho-v1.model").detector


@pytest.mark.parametrize("name", NAMES)
def test_learns_and_survives_its_model_file(name, tracks, tmp_path):
    detector = tiny(name)
    assert detector.fit(tracks[3:], Training())["validation_tracks"] == 1
    Model(name, detector, {}).save(tmp_path / "model")
    found, again = (
        predict_tracks(d, tracks[:3], Cache())
        for d in (detector, load_model(tmp_path / "model").detector)
    )
    pd.testing.assert_frame_equal(found, again)
    reference = join_tracks({t.name: t.labels for t in tracks[:3]})
    # YOHO's steps are 0.64 s long, so without its regression it would score about 0.4.
    for criterion in evaluation.StartWithin(0.25), evaluation.EndWithin(0.25):
        assert evaluation.score(reference, found, criterion).overall.f_measure >= 0.7
    assert ((found["start"] == found["end"]) == (found["label"] == "ping")).all()


@pytest.mark.parametrize("name", NAMES)
def test_a_stored_model_predicts_what_it_did(name, tracks, stored):
    found = load_model(stored / f"{name}-v1.model").detector.predict(tracks[0].audio, Cache())
    expected = pd.read_csv(stored / "deep-v1.csv").query("detector == @name")
    assert found.duration == 30
    assert found.events["label"].tolist() == expected["label"].tolist()
    numbers = ["start", "end", "confidence"]
    np.testing.assert_allclose(found.events[numbers], expected[numbers], atol=0.025)


@pytest.mark.parametrize("name", NAMES)
def test_an_interrupted_training_ends_with_the_same_weights(name, tracks, tmp_path):
    def interrupt(stage, done, total):
        if done == 3:
            raise KeyboardInterrupt

    whole, resumed, updates = tiny(name, **BRIEF), tiny(name, **BRIEF), []
    training = Training(checkpoint=tmp_path / "checkpoint")
    facts = whole.fit(tracks[:3], Training())
    with pytest.raises(KeyboardInterrupt):
        tiny(name, **BRIEF).fit(tracks[:3], replace(training, progress=interrupt))
    watched = replace(training, progress=lambda stage, done, total: updates.append(done))
    assert resumed.fit(tracks[:3], watched) == facts
    assert updates[0] == 2
    np.testing.assert_array_equal(resumed.network.weights(), whole.network.weights())


def test_the_checkpoint_of_another_training_is_not_used(tracks, tmp_path):
    training = Training(checkpoint=tmp_path / "checkpoint")
    tiny("yoho", **BRIEF).fit(tracks[:2], training)
    moved = [tracks[0], replace(tracks[1], labels=tracks[2].labels)]
    with pytest.warns(EdmEventsWarning, match="starts afresh"):
        facts = tiny("yoho", **BRIEF).fit(moved, training)
    assert facts == tiny("yoho", **BRIEF).fit(moved, Training())


def test_a_file_that_is_no_checkpoint_is_left_alone(tracks, tmp_path):
    (notes := tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(ModelError, match="not a checkpoint"):
        tiny("yoho", **BRIEF).fit(tracks[:2], Training(checkpoint=notes))
    assert notes.read_text() == "mine"


def test_training_stops_early_and_keeps_the_best_epoch(tracks):
    swapped = tracks[1].labels.replace({"label": {"hum": "ping", "ping": "hum"}})
    at_odds = [tracks[1], replace(tracks[1], name="other", group="other", labels=swapped)]
    detector = tiny("crnn", epochs=50, updates=4, patience=2)
    facts = detector.fit(at_odds, Training())
    assert facts["epochs"] == facts["best_epoch"] + 2 < 50
    shorter = tiny("crnn", epochs=facts["best_epoch"], updates=4)
    shorter.fit(at_odds, Training())
    np.testing.assert_array_equal(detector.network.weights(), shorter.network.weights())


def test_l2_shrinks_the_pointwise_filters(tracks):
    def size(l2):
        detector = tiny("yoho", **BRIEF, l2=l2)
        detector.fit(tracks[:1], Training())
        return sum(w.norm() for w in detector.network.parameters() if w.shape[2:] == (1, 1))

    assert size(1) < 0.95 * size(0)


def test_the_seed_decides_and_pytorch_is_left_as_it_was(tracks):
    before = torch.get_rng_state(), torch.get_num_threads()
    first, second = (tiny("yoho", **BRIEF).fit(tracks[:1], Training(seed=s)) for s in (0, 1))
    assert first["validation_tracks"] == 0
    assert first["validation_loss"] != second["validation_loss"]
    assert torch.equal(before[0], torch.get_rng_state())
    assert before[1] == torch.get_num_threads()


def test_labels_too_short_for_the_settings_get_a_warning(tracks):
    with pytest.warns(EdmEventsWarning, match="'ping' are shorter"):
        tiny("yoho", **BRIEF, min_durations={"ping": 2}).fit(tracks[:1], Training())


def test_a_lower_threshold_only_adds_events(yoho):
    outputs = np.zeros((30, 2, 3))
    outputs[:, :, 2] = 1
    outputs[2:6, 0, 0], outputs[12:15, 0, 0], outputs[20:23, 0, 0] = [0.3, 0.9, 0.9, 0.3], 0.3, 0.6
    all_, own, strict = (yoho.events(outputs, 20, threshold) for threshold in (0, None, 0.7))
    assert all_["confidence"].tolist() == pytest.approx([0.9, 0.3, 0.6])
    assert all_["start"].tolist() == pytest.approx([1.6, 7.36, 12.48])
    pd.testing.assert_frame_equal(own, all_.iloc[[0, 2]].reset_index(drop=True))
    pd.testing.assert_frame_equal(strict, all_[:1])


def test_gain_does_not_matter_and_silence_has_no_events(yoho, tracks, tmp_path):
    def times(samples):
        soundfile.write(tmp_path / "a.wav", samples, RATE, "FLOAT")
        return yoho.predict(tmp_path / "a.wav", Cache()).events[["start", "end"]]

    samples = soundfile.read(tracks[0].audio)[0]
    assert len(times(samples)) == 10
    np.testing.assert_allclose(times(samples / 30), times(samples), atol=0.01)
    assert times(samples * 0).empty
    assert times(samples[:1]).empty


@pytest.mark.parametrize(
    ("values", "damage"),
    [
        ({}, lambda weights: weights[:-1]),
        ({}, lambda weights: weights * np.nan),
        ({}, lambda weights: -weights),
        ({}, lambda weights: weights.astype(int)),
        ({"labels": ["hum", "ping", "third"]}, np.copy),
        ({"labels": [1, 2]}, np.copy),
        ({"points": ["other"]}, np.copy),
        ({"version": 2}, np.copy),
    ],
)
def test_an_unsound_state_is_refused(yoho, values, damage):
    state = yoho.state()
    with pytest.raises(ValueError, match=r"weights|labels|version"):
        yoho.restore(
            State({**state.values, **values}, {"weights": damage(state.arrays["weights"])})
        )


@pytest.mark.parametrize(
    "settings",
    [
        *[{"width": 0}, {"width": 1e9}, {"hop": 1}, {"high": 9000}, {"low": 7500}, {"window": 1}],
        *[{"epochs": 0}, {"learning_rate": float("nan")}, {"min_durations": {"drop": "long"}}],
    ],
    ids=str,
)
def test_impossible_settings_are_refused(settings):
    with pytest.raises(UsageError, match="lies between"):
        make_detector("yoho", None, settings)


def test_the_commands_train_and_detect(cli, tracks, tmp_path):
    (corpus := tmp_path / "corpus").mkdir()
    for track in tracks[:2]:
        shutil.copy(track.audio, corpus)
        track.labels[["start", "end", "label"]].to_csv(corpus / f"{track.name}.csv", index=False)
    settings = [f"--set={pair}" for pair in ("width=0.03", "epochs=1", "updates=2", "batch=2")]
    model = tmp_path / "my.model"
    done = cli("train", corpus, "-o", model, "--detector=yoho", "--preset=tut", "-j1", *settings)
    assert (done.status, done.err) == (0, "")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["corpus", "my.model"]
    found = cli("detect", tracks[2].audio, "--model", model, "--format", "csv")
    assert found.status == 0
    assert found.out.startswith("track,label,start,end,confidence")


def test_without_pytorch_the_core_imports_and_names_the_extra(stored):
    script = (
        "import sys; sys.modules['torch'] = None\n"
        "import edmevents.api.training, edmevents.corpus.radio\n"
        "from edmevents.cli import main; main(sys.argv[1:])"
    )
    arguments = ["detect", "a.mp3", "--model", stored / "yoho-v1.model"]
    done = subprocess.run(
        [sys.executable, "-c", script, *arguments], capture_output=True, text=True
    )
    assert done.returncode == 1
    assert done.stderr.count("\n") == 1
    assert 'pip install ".[deep]"' in done.stderr
