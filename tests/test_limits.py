"""The command under the system's own caps: on memory, and on the size of what it writes."""

import os
import shutil
import struct
import subprocess
import sys
import zipfile

import pytest

from edmevents.corpus.synth import write_corpus

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's resource limits")


def capped(limit, size, *arguments):
    script = (
        f"import resource; resource.setrlimit(resource.{limit}, ({size}, {size}))\n"
        "from edmevents.cli import main; main()"
    )
    command = [sys.executable, "-B", "-c", script, *map(str, arguments)]
    threads = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}  # each one reserves memory
    return subprocess.run(command, capture_output=True, text=True, env=os.environ | threads)


def long_audio(path):
    size = 13 * 3600 * 16000 * 2
    layout = struct.pack("<4sIHHIIHH", b"fmt ", 16, 1, 1, 16000, 32000, 2, 16)
    with path.open("wb") as file:
        file.write(b"RIFF" + struct.pack("<I", size + 36) + b"WAVE" + layout)
        file.write(b"data" + struct.pack("<I", size))
        file.truncate(size + 44)
    return "detect", path


def large_file(path):
    with path.open("wb") as file:
        file.truncate(4 << 30)
    return "evaluate", path, path


def many_cells(path):
    path.write_text("label,start\n" + "a,1\n" * 16_000_000)
    return "evaluate", path, path


def deep_json(path):
    path.write_text("[" * 1_000_000)
    return "evaluate", path, path


def packed_model(path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("model.json", "{}")
        with archive.open("weights.npy", "w") as member:
            for _ in range(65):
                member.write(bytes(1 << 24))
    return "detect", "a.mp3", "--model", path


@pytest.mark.parametrize("make", [long_audio, large_file, many_cells, deep_json, packed_model])
def test_past_a_limit_the_refusal_needs_little_memory(make, tmp_path):
    done = capped("RLIMIT_DATA", 500 << 20, *make(tmp_path / "input"))
    (line,) = done.stderr.splitlines()
    assert done.returncode == 1 and line.startswith("error: ") and "limit of" in line


@pytest.mark.parametrize("command", ["detect", "train", "experiment"])
def test_a_full_disk_leaves_the_earlier_results_whole(cli, command, tmp_path):
    write_corpus(corpus := tmp_path / "corpus", 3, short=True)
    (grid := tmp_path / "grid.toml").write_text('corpus = "corpus"\nfolds = 2\ndetector = "odo"')
    out = tmp_path / "out"
    arguments = {
        "detect": [corpus, "-o", out / "found.csv"],
        "train": [corpus, "--preset", "quick", "--all-splits", "-o", out / "a.model"],
        "experiment": [grid, "-o", out],
    }[command]
    assert cli(command, *arguments, "--jobs", 1).status == 0
    before = shutil.copytree(out, tmp_path / "before")
    done = capped("RLIMIT_FSIZE", 100, command, *arguments, "--jobs", 1)
    assert done.returncode == 1 and "cannot write" in done.stderr.splitlines()[-1]
    assert contents(out) == contents(before)


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}
