"""Radio mixes from pure tones, in which each source can be heard on its own."""

import numpy as np
import pytest
import soundfile

from edmevents.audio import load
from edmevents.corpus import read_corpus, read_manifest
from edmevents.corpus.radio import RATE, mix, write_radio
from edmevents.errors import AudioError, UsageError

VOICE, SONG = 200, 3000  # Hz
BLOCK = RATE // 10


def tone(pitch, seconds=3):
    return (0.2 * np.sin(2 * np.pi * pitch * np.arange(seconds * RATE) / RATE)).astype(np.float32)


def level(samples, pitch):
    """The dB near this pitch in each tenth of a second."""
    power = np.abs(np.fft.rfft(samples.reshape(-1, BLOCK) * np.hanning(BLOCK))) ** 2
    near = np.abs(np.fft.rfftfreq(BLOCK, 1 / RATE) / pitch - 1) < 0.2
    return 10 * np.log10(power[:, near].sum(axis=1) / BLOCK**2)


def on_air(events, label, margin=0.0):
    time = np.arange(0.05, 300, 0.1)[:, None]
    start, end = events.loc[events["label"] == label, ["start", "end"]].to_numpy().T
    return ((time > start + margin) & (time < end - margin)).any(axis=1)


@pytest.fixture(scope="module")
def programme():
    return mix([tone(VOICE)], [tone(SONG, 30)], 300, np.random.default_rng(0))


@pytest.fixture
def sources(tmp_path):
    for kind, pitch in ("speech", VOICE), ("music", SONG):
        for number in range(10):
            (folder := tmp_path / kind / f"{kind}{number // 2}").mkdir(parents=True, exist_ok=True)
            soundfile.write(folder / f"{number}.wav", tone(pitch), RATE)
    return tmp_path / "speech", tmp_path / "music"


@pytest.mark.parametrize(("label", "pitch", "fade"), [("speech", VOICE, 0.1), ("music", SONG, 2)])
def test_the_labels_say_what_is_heard(programme, label, pitch, fade):
    samples, events = programme
    heard = level(samples, pitch)[on_air(events, label, fade)] > -65
    assert heard.mean() > 0.98  # the level may dip where one song gives way to the next
    assert level(samples, pitch)[~on_air(events, label, -0.06)].max() < -70
    assert np.abs(samples).max() < 1


def test_music_is_ducked_under_speech_and_fades_in(programme):
    samples, events = programme
    music, heard = level(samples, SONG), on_air(events, "music", 2)
    under, alone = heard & on_air(events, "speech"), heard & ~on_air(events, "speech", -1)
    assert 6 < np.median(music[alone]) - np.median(music[under]) < 18
    first = np.ceil(events.loc[events["label"] == "music", "start"] * 10).astype(int)
    rises = music[first + 20] - music[first]
    assert rises.max() > 15
    assert np.abs(rises).min() < 1


def test_no_speaker_or_artist_is_in_two_groups_or_splits(sources, tmp_path):
    made = write_radio(tmp_path / "radio", *sources, mixes=10, seconds=8)
    manifest = read_manifest(tmp_path / "radio")
    assert set(manifest["split"]) == {"train", "dev", "test"}
    for column in "speakers", "artists":
        people = manifest.assign(who=manifest[column].str.split("; ")).explode("who")
        assert (
            people.groupby("who")[["group", "split"]].nunique().to_numpy().tolist() == [[1, 1]] * 5
        )
    for written, read in zip(made, read_corpus(tmp_path / "radio"), strict=True):
        assert soundfile.info(read.audio).duration == 8
        times = ["start", "end"]
        np.testing.assert_allclose(read.labels[times], written.labels[times], atol=1e-3)


def test_the_seed_decides(sources, tmp_path):
    first, again, other = (
        write_radio(tmp_path / "radio", *sources, 1, seed, seconds=8)[0].audio.read_bytes()
        for seed in (1, 1, 2)
    )
    assert first == again != other


def test_bad_input_is_refused(sources, tmp_path):
    with pytest.raises(UsageError, match="1 mix or more"):
        write_radio(tmp_path / "radio", *sources, mixes=0)
    (tmp_path / "labels.csv").write_text("mine")
    with pytest.raises(UsageError, match="would be lost"):
        write_radio(tmp_path, *sources)
    soundfile.write(sources[0] / "speech0" / "0.wav", np.zeros(RATE), RATE)
    with pytest.raises(AudioError, match=r"0\.wav: too short or too quiet"):
        write_radio(tmp_path / "radio", *sources, mixes=5, seconds=8)


def test_real_speech_is_labelled_where_it_is_heard(data):
    voices = [load(path, RATE) for path in sorted((data / "speech").glob("*.ogg"))[:3]]
    samples, events = mix(voices, [np.zeros(30 * RATE, np.float32)], 300, np.random.default_rng(0))
    loud = samples.reshape(-1, BLOCK).std(axis=1) > 0.003
    assert loud[on_air(events, "speech")].mean() > 0.7
    assert not loud[~on_air(events, "speech", -0.06)].any()
