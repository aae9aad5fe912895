import numpy as np
import pytest

from tests.audio.hearing import RATE
from tests.encoding import CODECS, encode


@pytest.fixture(scope="session")
def burst():
    """Eight seconds of quiet noise, with a loud tone from 6.0 s on."""
    time = np.arange(8 * RATE) / RATE
    noise = np.random.default_rng(0).normal(0, 0.01, len(time))
    return (noise + 0.5 * np.sin(2 * np.pi * 440 * time) * (time >= 6)).astype(np.float32)


@pytest.fixture(scope="session")
def files(burst, tmp_path_factory):
    folder = tmp_path_factory.mktemp("codecs")
    made = {kind: encode(folder / f"a.{kind}", burst, RATE) for kind in CODECS}
    made["m4a"] = encode(folder / "a.m4a", burst, RATE, options={"movflags": "faststart"})
    return made | {"bare mp3": encode(folder / "b.mp3", burst, RATE, options={"write_xing": "0"})}
