import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from edmevents.cache import Cache
from edmevents.errors import EdmEventsWarning


@pytest.fixture
def ask(tmp_path):
    """Ask a cache for the length of a file; `ask.computed` counts the computations."""

    def ask(cache, content="abc", name="a", **parameters):
        source = tmp_path / name
        if not source.exists() or source.read_text() != content:
            source.write_text(content)

        def compute():
            ask.computed += 1
            time.sleep(0.02)
            return {"x": np.full(100, len(content))}

        return cache.get("test", source, parameters, compute)["x"].tolist() == [len(content)] * 100

    ask.computed = 0
    return ask


@pytest.fixture
def cache(tmp_path):
    return Cache(tmp_path / "cache")


def test_the_key_is_content_and_parameters_not_the_name(ask, cache):
    assert ask(cache) and ask(cache) and ask(cache, name="copy")
    assert ask.computed == 1
    assert ask(cache, "abcd") and ask(cache, "abcd", version=2)
    assert ask.computed == 3


@pytest.mark.parametrize(
    "damage", [lambda b: b"", lambda b: b[:-40], lambda b: b[:400] + b"\x07" + b[401:]]
)
def test_a_damaged_entry_is_computed_again(ask, cache, damage):
    ask(cache)
    (entry,) = cache.folder.glob("*.npz")
    entry.write_bytes(damage(entry.read_bytes()))
    assert ask(cache) and ask(cache)
    assert ask.computed == 2


def test_a_cache_that_cannot_be_written_is_a_warning(ask, tmp_path):
    (tmp_path / "file").touch()
    with pytest.warns(EdmEventsWarning, match="cannot write to the cache"):
        assert ask(Cache(tmp_path / "file" / "cache"))


def test_runs_that_share_a_cache_compute_an_entry_once(ask, cache):
    ask(Cache())
    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(ask, [cache] * 4))
    assert ask.computed == 1 + 1


def test_the_command_shows_and_clears_only_our_entries(ask, cache, cli, monkeypatch):
    monkeypatch.setenv("EDMEVENTS_CACHE", str(cache.folder))
    ask(cache)
    (cache.folder / "mine.npz").touch()
    assert "1 entries" in cli("cache").out
    assert cli("cache", "--clear").status == 0
    assert [path.name for path in cache.folder.iterdir()] == ["mine.npz"]
