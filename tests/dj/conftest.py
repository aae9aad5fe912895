import shutil

import pytest

from tests.dj.making import each_kind


@pytest.fixture(scope="session")
def kinds(tmp_path_factory):
    """An audio file of each kind, by name. They are shared, so they must not be changed."""
    return each_kind(tmp_path_factory.mktemp("kinds"))


@pytest.fixture
def flac(tmp_path, kinds):
    """A file of the test's own, which starts at the same time in every program."""
    return shutil.copy(kinds["a.flac"], tmp_path / "a.flac")
