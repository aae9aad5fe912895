"""Audio for the page: the file itself where browsers can play it and seek in it, else a copy."""

import warnings
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

import av
import numpy as np

from edmevents.audio import decode as decode
from edmevents.cache import checksum
from edmevents.errors import EdmEventsWarning
from edmevents.files import atomic_path

COPY_BYTES_PER_SECOND = 192_000 // 8
_COPY_RATE = 44100
# The media type of each container, and the codecs in it that browsers decode.
_PLAYABLE = {
    "mp3": ("audio/mpeg", {"mp3"}),
    "mov": ("audio/mp4", {"aac"}),
    "flac": ("audio/flac", {"flac"}),
    "wav": ("audio/wav", {"pcm_s16le", "pcm_s24le", "pcm_f32le"}),
    "ogg": ("audio/ogg", {"opus", "vorbis"}),
    "matroska": ("audio/webm", {"opus", "vorbis"}),
}


@dataclass(frozen=True)
class Sound:
    """A file to give to a browser, and its media type."""

    path: Path
    media_type: str


def as_it_is(path: Path) -> Sound | None:
    """The file itself, unless a browser would refuse it or land in the wrong place in it."""
    options = {"format_whitelist": ",".join(_PLAYABLE)}
    try:
        with (
            path.open("rb") as file,
            av.open(file, "r", options=options, metadata_errors="ignore") as container,
        ):
            kind = container.format.name.split(",")[0]
            media_type, codecs = _PLAYABLE[kind]
            stream = container.streams.audio[0]
            if stream.codec.canonical_name not in codecs or not 8000 <= stream.rate <= 192_000:
                return None
            if kind == "mp3":
                # Browsers seek in an MP3 by estimate, which is right only if its frames are equal
                # but for a byte of padding. The last one may be cut short or hold a tag.
                sizes = [packet.size for packet in container.demux(stream) if packet.size][:-1]
                if sizes and max(sizes) - min(sizes) > 1:
                    return None
            return Sound(path, media_type)
    except av.FFmpegError:
        return None


def copy_in(folder: Path, path: Path) -> Sound:
    """A stereo MP3 of the file at a constant bit rate, made unless `folder` has it already."""
    # This rarer extension of MP3 keeps a copy from being taken for one more track of its folder.
    copy = folder / f"{checksum(path)[:20]}.mpga"
    if not copy.is_file():
        with atomic_path(copy) as temporary, warnings.catch_warnings():
            warnings.simplefilter("ignore", EdmEventsWarning)  # given when the waveform was read
            _encode(path, temporary)
    return Sound(copy, "audio/mpeg")


def _encode(source: Path, target: Path) -> None:
    with target.open("wb") as file, av.open(file, "w", format="mp3") as container:
        stream = container.add_stream("libmp3lame", _COPY_RATE, {"compression_level": "7"})
        assert isinstance(stream, av.AudioStream)
        stream.layout, stream.bit_rate = "stereo", 8 * COPY_BYTES_PER_SECOND
        for rate, blocks in groupby(decode(source), key=lambda block: block[1]):
            resampler = av.AudioResampler("fltp", "stereo", _COPY_RATE)
            for channels, _ in blocks:
                pair = channels if len(channels) == 2 else np.tile(channels.mean(axis=0), (2, 1))
                frame = av.AudioFrame.from_ndarray(pair, "fltp", "stereo")
                frame.sample_rate = rate
                for resampled in resampler.resample(frame):
                    container.mux(stream.encode(resampled))
            for resampled in resampler.resample(None):
                container.mux(stream.encode(resampled))
        container.mux(stream.encode(None))
