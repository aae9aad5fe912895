import json

import pytest


@pytest.fixture
def folder(tmp_path):
    """Fill a folder from {name: content}. None stands for audio that is never opened."""

    def fill(files, name="corpus", encoding="utf-8"):
        for relative, content in files.items():
            path = tmp_path / name / relative
            path.parent.mkdir(parents=True, exist_ok=True)
            content = relative if content is None else content
            path.write_bytes(
                (content if isinstance(content, str) else json.dumps(content)).encode(encoding)
            )
        return tmp_path / name

    return fill
