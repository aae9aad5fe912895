import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import soundfile

from edmevents import load_model
from edmevents.cache import Cache
from edmevents.corpus.synth import write_corpus
from edmevents.detectors import make_detector
from edmevents.detectors.protocol import State, Training
from edmevents.errors import EdmEventsWarning, ModelError, UsageError
from edmevents.evaluation import StartAndDuration, StartWithin, score
from edmevents.events import concat_events, event_table
from experiments.calls import session
from tests.detectors.overlap.chirps import RATE, chirps, train

NAMES = ["odo", "hmm", "odo-hmm"]


@pytest.fixture(scope="module")
def tracks(tmp_path_factory):
    folder = tmp_path_factory.mktemp("chirps")
    return [chirps(folder, seed) for seed in range(4)]


@pytest.fixture(scope="module", params=NAMES)
def model(request, tracks):
    return train(request.param, tracks[1:])


def predict(model, path, threshold=None):
    return model.detector.predict(path, Cache(), threshold)


def test_it_finds_and_counts_intervals_and_points_in_new_audio(model, tracks):
    found = predict(model, tracks[0].audio)
    scores = score(tracks[0].labels, found.events, StartAndDuration()).labels
    assert scores["call"].f_measure > (0.4 if model.name == "hmm" else 0.7)
    assert scores["tick"].f_measure > 0.9
    assert found.duration == pytest.approx(20)
    assert found.facts == pytest.approx({"expected_call": 50, "expected_tick": 19}, rel=0.25)
    calls = found.events[found.events["label"] == "call"]
    assert (calls["start"].to_numpy()[1:] < calls["end"].to_numpy()[:-1]).any()
    weights = model.detector.expected_counts(tracks[0].audio).groupby("label")["weight"].sum()
    assert weights["call"] == pytest.approx(found.facts["expected_call"])


def test_the_threshold_keeps_the_more_confident_events(model, tracks):
    everything = predict(model, tracks[0].audio, 0).events
    assert everything["confidence"].between(0, 1).all()
    middle = everything["confidence"].median()
    kept = predict(model, tracks[0].audio, middle).events
    assert len(everything) > len(kept) == (everything["confidence"] >= middle).sum()


@pytest.mark.parametrize("samples", [np.zeros(3 * RATE), np.ones(9)])
def test_silence_and_a_scrap_have_no_events(model, tmp_path, samples):
    soundfile.write(tmp_path / "a.wav", samples, RATE)
    found = predict(model, tmp_path / "a.wav")
    assert found.events.empty
    assert found.facts == {"expected_call": 0, "expected_tick": 0}
    assert model.detector.expected_counts(tmp_path / "a.wav").empty


def test_a_saved_model_predicts_the_same(model, tracks, tmp_path):
    model.save(tmp_path / "a.model")
    before, after = (predict(m, tracks[0].audio) for m in (model, load_model(tmp_path / "a.model")))
    pd.testing.assert_frame_equal(before.events, after.events)
    assert before.facts == after.facts


def test_damage_to_any_array_is_refused_at_load(model):
    state = model.detector.state()
    for name, array in state.arrays.items():
        for damaged in array[None], array * np.nan, array[:0]:
            with pytest.raises(ValueError):
                replace(model.detector).restore(State(state.values, state.arrays | {name: damaged}))


@pytest.mark.parametrize("name", NAMES)
def test_a_stored_model_predicts_what_it_did(stored, tracks, name):
    expected = json.loads((stored / "overlap-v1.json").read_text())[name]
    found = predict(load_model(stored / f"{name}-v1.model"), tracks[0].audio)
    first = found.events[["start", "end", "confidence"]].to_numpy()[:10]
    assert first == pytest.approx(np.array(expected["first"]), abs=2e-3)
    assert found.facts == pytest.approx(expected["facts"], rel=0.01)


def test_jobs_do_not_change_the_model(tracks, tmp_path):
    for jobs in 1, 2:
        train("odo", tracks[:1], jobs, trees=5).save(tmp_path / str(jobs))
    assert (tmp_path / "1").read_bytes() == (tmp_path / "2").read_bytes()


@pytest.mark.parametrize(("name", "settings"), [("odo", {}), ("hmm", {"components": 1})])
def test_unsure_events_are_not_learned_as_negatives(tracks, name, settings):
    def mostly_unsure(track):
        ticks = track.labels[track.labels["label"] == "tick"]
        certainty = np.where(np.arange(len(ticks)) % 3, "unsure", "sure")
        return replace(track, labels=ticks.assign(certainty=certainty))

    found = predict(train(name, [*map(mostly_unsure, tracks[1:])], **settings), tracks[0].audio)
    assert found.facts["expected_tick"] == pytest.approx(19, rel=0.25)


@pytest.mark.filterwarnings("ignore:no held-out")
@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(("start", "end"), [(1, 1), (0, 99), (3.99, 99)])
def test_a_single_awkward_event_trains_a_model_that_loads(tmp_path, name, start, end):
    track = replace(chirps(tmp_path, 0, 4, 1), labels=event_table("a.b/c", [start], [end]))
    train(name, [track]).save(tmp_path / "a.model")
    found = predict(load_model(tmp_path / "a.model"), track.audio, 0)
    assert set(found.facts) == {"expected_a.b/c"}
    assert (found.events["end"] <= found.duration).all()


def test_events_past_the_audio_are_reported(tracks):
    late = replace(tracks[0], labels=event_table("late", [500]))
    with pytest.warns(EdmEventsWarning, match="'late'"), pytest.raises(ModelError, match="inside"):
        train("hmm", [late])


@pytest.mark.parametrize(
    "settings",
    [{"hop": 0}, {"hop": float("nan")}, {"low": 2e4}, {"spans": []}, {"prior": "gm"}, {"trees": 1}],
)
def test_wrong_settings_are_named(settings):
    with pytest.raises(UsageError, match=next(iter(settings))):
        make_detector("odo", settings=settings)


def test_the_default_settings_learn_edm_at_any_level(tmp_path):
    tracks, cache = write_corpus(tmp_path / "corpus", 10, short=True), Cache(tmp_path)
    detector = make_detector("odo", settings={"trees": 30})
    detector.fit(tracks[3:], Training(cache=cache))
    found = [detector.predict(t.audio, cache).events.assign(track=t.name) for t in tracks[:3]]
    truth = concat_events(t.labels.assign(track=t.name) for t in tracks[:3])
    assert score(truth, concat_events(found), StartWithin(3)).overall.f_measure > 0.6
    samples, rate = soundfile.read(tracks[0].audio)
    soundfile.write(tmp_path / "quiet.wav", samples / 6, rate, "FLOAT")
    quiet = detector.predict(tmp_path / "quiet.wav", cache).events
    assert quiet["start"].tolist() == found[0]["start"].tolist()


def test_odo_transcribes_another_day_of_real_finch_song(data, tmp_path):
    days = sorted((data / "calls").glob("gy6or6_*"))
    first, second = (session(day, 1, tmp_path) for day in days[2:])
    detector = make_detector("odo", "paper")
    detector.fit([first], Training())
    found = detector.predict(second.audio, Cache()).events
    assert score(second.labels, found, StartAndDuration()).overall.f_measure > 0.9
