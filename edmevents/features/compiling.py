"""librosa's first import, kept to one process at a time.

numba compiles librosa's kernels at that import and stores each in two files. Processes that do so
at once can leave the halves mismatched, and every later call then crashes (numba issue 10128).
"""

import hashlib
import os
from contextlib import suppress
from functools import cache
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

from edmevents.cache import default_folder, locked

_KERNELS = "librosa.beat"  # which imports every other module that compiles


@cache
def compile_librosa() -> None:
    """Call this before importing from librosa. Once its kernels are stored, nobody waits."""
    import librosa

    source = Path(librosa.__file__)
    install = source, source.stat().st_ctime_ns, version("numba"), os.getenv("NUMBA_CACHE_DIR")
    name = hashlib.sha256(repr(install).encode()).hexdigest()[:32]
    done = default_folder() / f"compiled-{name}.lock"
    with locked(done.with_name(f"compiling-{name}.lock")):
        if not os.path.exists(done):  # noqa: PTH110 (Path.exists raises in a forbidden folder)
            import_module(_KERNELS)
            with suppress(OSError):
                done.touch()
            return
    import_module(_KERNELS)
