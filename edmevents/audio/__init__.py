"""Audio files: their samples, their containers and their tags."""

from edmevents.audio.decoding import Counted, decode, duration, load, resample, stream

__all__ = ["Counted", "decode", "duration", "load", "resample", "stream"]
