"""librosa's first import, kept to one process at a time.

numba compiles librosa's kernels at that import and stores each in two files. Processes that do so
at once can leave the halves mismatched, and every later call then crashes (numba issue 10128).
"""

import hashlib
import os
from contextlib import ExitStack, suppress
from functools import cache
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

from edmevents.cache import Cache


@cache
def compile_librosa() -> None:
    """Call this before importing from librosa. Once its kernels are stored, nobody waits."""
    import librosa
    from filelock import FileLock

    source = Path(librosa.__file__)
    install = source, source.stat().st_ctime_ns, version("numba"), os.getenv("NUMBA_CACHE_DIR")
    name = hashlib.sha256(repr(install).encode()).hexdigest()[:32]
    folder = Cache.default().folder or Path()
    done = folder / f"compiled-{name}.lock"
    with ExitStack() as held:
        with suppress(OSError, NotImplementedError):  # with no lock to be had, go on without
            folder.mkdir(parents=True, exist_ok=True)
            held.enter_context(FileLock(folder / f"compiling-{name}.lock"))
            if done.exists():
                held.close()
        import_module("librosa.beat")  # which imports every other module that compiles
        with suppress(OSError):
            done.touch()
