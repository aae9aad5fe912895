import threading
import time
from concurrent.futures import ThreadPoolExecutor

from edmevents.cache import Cache
from edmevents.features import compiling


def test_the_first_import_is_alone_and_later_ones_do_not_wait(monkeypatch, tmp_path):
    steps, together = [], threading.Barrier(2, timeout=30)

    def fake_import(_):
        steps.append("start")
        if len(steps) == 1:
            time.sleep(0.3)
        else:
            together.wait()
        steps.append("end")

    monkeypatch.setenv("EDMEVENTS_CACHE", str(tmp_path))
    monkeypatch.setattr(compiling, "import_module", fake_import)
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda _: compiling.compile_librosa.__wrapped__(), range(3)))
    assert steps == ["start", "end", "start", "start", "end", "end"]
    assert Cache.default().size() == (0, 0)
    Cache.default().clear()
    assert not list(tmp_path.iterdir())


def test_a_cache_that_cannot_be_written_does_not_stop_the_import(monkeypatch, tmp_path):
    (tmp_path / "file").touch()
    imported = []
    monkeypatch.setenv("EDMEVENTS_CACHE", str(tmp_path / "file" / "cache"))
    monkeypatch.setattr(compiling, "import_module", imported.append)
    compiling.compile_librosa.__wrapped__()
    assert imported == ["librosa.beat"]
