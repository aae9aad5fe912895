"""Real processes and the real svm: jobs, kills, a Dask cluster, and the paper's data format."""

import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager, suppress
from types import SimpleNamespace

import pytest

from edmevents.cache import Cache
from edmevents.cli import main
from edmevents.study import load_results
from tests.corpus.osf_folder import write_osf_folder

GRID = """
corpus = "corpus"
folds = 2

[[sweep]]
detector = "svm"
segmentation = "fls"
features = "image"
window = 10
strategy = ["EL", "TC", "CELTC", "CELFTC"]
repeats = 2
"""
CELLS = 16
posix = pytest.mark.skipif(os.name != "posix", reason="kills a process group")


def edmevents(*arguments):
    with pytest.raises(SystemExit) as stop:
        main([str(argument) for argument in arguments])
    return stop.value.code or 0


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """An imported OSF-shaped folder, a grid, and its run with one job."""
    home = tmp_path_factory.mktemp("study")
    records = write_osf_folder(home / "osf", tracks=8)
    assert edmevents("corpus", "import", home / "osf", "-o", home / "corpus") in (0, 1)
    (home / "grid.toml").write_text(GRID)
    assert edmevents("experiment", home / "grid.toml", "-o", home / "run", "-j1") == 0
    return SimpleNamespace(grid=home / "grid.toml", run=home / "run", names=list(records))


@contextmanager
def process(*arguments, **environment):
    """A Python module in a process group of its own, which ends with the block."""
    child = subprocess.Popen(
        [sys.executable, "-m", *map(str, arguments)],
        env=os.environ | environment,
        start_new_session=True,
        stdout=subprocess.DEVNULL,
    )
    try:
        yield child
    finally:
        kill(child)


def kill(child):
    with suppress(ProcessLookupError):
        os.killpg(child.pid, signal.SIGKILL)
    child.wait()


def wait_for(condition, child):
    deadline = time.monotonic() + 600
    while not (value := condition()):
        assert child.poll() is None
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return value


def cells(folder):
    """Each stored cell's identity on disk, which changes if it is written again."""
    paths = folder.glob("cells/*.json.gz")
    return {path.name: (path.stat().st_ino, path.stat().st_mtime_ns) for path in paths}


def assert_same_results(folder, expected):
    assert (folder / "tables.csv").read_bytes() == (expected / "tables.csv").read_bytes()
    for one, other in zip(load_results(folder).trials, load_results(expected).trials, strict=True):
        assert one.estimate.equals(other.estimate)  # confidences too, to the last bit
        assert one.windows.equals(other.windows)


def test_an_osf_folder_goes_through_import_and_experiment(study):
    results = load_results(study.run)
    trial = results.trial(strategy="EL")
    assert results.data["corpus"]["source"] == "osf"
    assert set(study.names) - set(trial.folds) <= {study.names[3]}  # which has no expert label
    assert trial.reference["start"].min() >= 0
    assert not (trial.reference["end"] < trial.reference["start"]).any()
    assert trial.estimate["start"].notna().any()
    weak = results.trial(strategy="TC").cells
    assert any(study.names[3] in cell["training"]["tracks"] for cell in weak)
    tables = (study.run / "tables.md").read_text()
    assert all(f"Table {numeral}." in tables for numeral in ("IV", "IX", "XIII", "XIX"))


@posix
def test_a_killed_run_resumes_with_nothing_lost_or_done_twice_and_any_jobs(study, cli, tmp_path):
    with process("edmevents", "experiment", study.grid, "-o", tmp_path, "--jobs", 2) as child:
        wait_for(lambda: len(cells(tmp_path)) >= 4, child)
    before = cells(tmp_path)
    assert len(before) < CELLS
    result = cli("experiment", study.grid, "-o", tmp_path, "--jobs", 1)
    assert f"{CELLS} cells: {len(before)} stored, {CELLS - len(before)} to run" in result.err
    assert before.items() < cells(tmp_path).items()
    assert_same_results(tmp_path, study.run)


@posix
def test_a_dask_cluster_that_loses_a_worker_gives_the_local_result(study, tmp_path):
    distributed = pytest.importorskip("distributed", reason="needs the extra 'cluster'")
    folder, contact = tmp_path / "run", tmp_path / "scheduler.json"
    local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    local += ("--scheduler-file", contact)
    scratch = {"DASK_TEMPORARY_DIRECTORY": str(tmp_path)}
    cache = tmp_path / "cache"  # with boundaries, and the features left to the workers
    shutil.copytree(Cache.default().folder, cache, ignore=shutil.ignore_patterns("*-features-*"))
    with ExitStack() as held:
        command = ("distributed.cli.dask_scheduler", *local, "--port", 0)
        scheduler = held.enter_context(process(*command, **scratch))
        wait_for(contact.exists, scheduler)
        client = held.enter_context(
            distributed.Client(scheduler_file=str(contact), set_as_default=False, timeout=120)
        )
        command = ("distributed.cli.dask_worker", *local, "--nthreads", 1, "--no-nanny")
        workers = [held.enter_context(process(*command, **scratch)) for _ in range(2)]
        wait_for(lambda: len(client.nthreads()) == 2, scheduler)
        command = ("experiment", study.grid, "-o", folder, "--scheduler", client.scheduler.address)
        run = held.enter_context(process("edmevents", *command, EDMEVENTS_CACHE=str(cache)))
        wait_for(lambda: len(cells(folder)) >= 3, run)
        wait_for(lambda: all(client.processing().values()), run)  # each has work in hand
        kill(workers[0])
        before = cells(folder)
        assert len(before) < CELLS
        assert run.wait(600) == 0
        assert len(client.nthreads()) == 1
    assert before.items() < cells(folder).items()
    assert len(list(cache.glob("*-features-*.npz"))) == len(study.names)
    assert_same_results(folder, study.run)


def test_an_address_that_is_none_is_one_line(study, cli, tmp_path):
    pytest.importorskip("distributed", reason="needs the extra 'cluster'")
    result = cli("experiment", study.grid, "-o", tmp_path, "--scheduler", "nonsense://127.0.0.1")
    assert result.status == 1
    assert "cannot reach a Dask scheduler" in result.err.splitlines()[-1]
