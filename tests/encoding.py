"""Write audio in any container, for tests."""

import av
import numpy as np

CODECS = {
    "mp3": "libmp3lame",
    "m4a": "aac",
    "flac": "flac",
    "wav": "pcm_s16le",
    "aiff": "pcm_s16be",
    "ogg": "vorbis",
    "opus": "libopus",
    "webm": "libopus",
}


def encode(path, samples, rate, *, out_rate=48000, cover=None, options=None):
    """Encode samples (mono, or channels × samples) by the path's extension, and return the path."""
    samples = np.ascontiguousarray(np.atleast_2d(samples), np.float32)
    layout = {1: "mono", 2: "stereo", 6: "5.1"}[len(samples)]
    codec = CODECS[path.suffix[1:]]
    with av.open(str(path), "w", container_options=options or {}) as container:
        stream = container.add_stream(
            codec,
            out_rate,
            {"strict": "experimental"},
            layout="stereo" if codec == "vorbis" else layout,
        )
        if cover is not None:
            picture = container.add_stream("png", width=16, height=16, pix_fmt="rgb24")
            picture.disposition = av.stream.Disposition.attached_pic
            container.mux(picture.encode(av.VideoFrame.from_ndarray(cover, "rgb24")))
            container.mux(picture.encode())
        frame = av.AudioFrame.from_ndarray(samples, "fltp", layout)
        frame.sample_rate, frame.pts = rate, 0
        container.mux(stream.encode(frame))
        container.mux(stream.encode())
    return path
