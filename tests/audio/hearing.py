"""Where the tone of the fixture `burst` is heard."""

import numpy as np

from edmevents import audio

RATE = 22050


def onset(path):
    return np.argmax(np.abs(audio.load(path, RATE)) > 0.2) / RATE
