"""Run Debian's Mixxx with no screen, sound or network."""

import os
import shutil
import sqlite3
import subprocess
import time
from contextlib import suppress
from xml.sax.saxutils import quoteattr

from tests.dj.making import sql

COMMAND = ["unshare", "--map-root-user", "--net"]
PATIENCE = 300  # seconds; only a failing test waits that long
SCANS = 4  # on a busy machine, a scan can end without having stored its tracks
SETTINGS = """[Config]
Version 2.3.3
[Library]
RescanOnStartup 1
SyncTrackMetadataExport 0
[BPM]
BPMDetectionEnabled 0
[Key]
KeyDetectionEnabled 0
"""


def why_not():
    """The reason that Mixxx cannot run here, if there is one."""
    if not (shutil.which("mixxx") and shutil.which("unshare")):
        return "needs the programs mixxx and unshare"
    if subprocess.run([*COMMAND, "true"], capture_output=True).returncode:
        return "needs the right to run Mixxx in a namespace without a network"
    return None


class RealMixxx:
    """Mixxx with its own home folder."""

    def __init__(self, home):
        self.home, self.settings = home, home / "settings"
        self.library = self.settings / "mixxxdb.sqlite"
        self.settings.mkdir()
        (home / ".asoundrc").write_text("pcm.!default { type null }\n")
        (self.settings / "mixxx.cfg").write_text(SETTINGS)

    @property
    def log(self):
        return (self.home / "log").read_text(errors="replace")

    def count(self, rows):
        """How many such rows the library has; 0 while Mixxx is making or writing it."""
        with suppress(sqlite3.OperationalError):
            return self.library.exists() and sql(self.library, f"SELECT count(*) FROM {rows}")[0][0]
        return 0

    def run_until(self, is_done):
        home = {"HOME": str(self.home), "XDG_RUNTIME_DIR": str(self.home)}
        options = ["--settingsPath", f"{self.settings}/", "--safeMode", "--logLevel", "debug"]
        with (self.home / "log").open("w") as log:
            process = subprocess.Popen(
                [*COMMAND, "mixxx", *options],
                env={**os.environ, **home, "QT_QPA_PLATFORM": "offscreen"},
                stdout=log,
                stderr=log,
            )
        try:
            deadline = time.monotonic() + PATIENCE
            while not is_done():
                with suppress(subprocess.TimeoutExpired):
                    process.wait(0.2)
                assert process.returncode is None, f"Mixxx stopped:\n{self.log[-2000:]}"
                assert time.monotonic() < deadline, f"Mixxx did not finish:\n{self.log[-2000:]}"
        finally:
            process.kill()
            process.wait()

    def scan(self, folder):
        """Make the library, and let Mixxx read a folder's files and their tags into it."""
        self.run_until(lambda: self.count("Playlists"))
        sql(self.library, "INSERT INTO directories VALUES (?)", str(folder))
        files = len(list(folder.iterdir()))
        for _ in range(SCANS):
            sql(self.library, "DELETE FROM LibraryHashes")  # or it would skip the folder
            self.run_until(lambda: "Scan took" in self.log)
            if self.count("library") == files:
                return
        raise AssertionError(f"Mixxx did not take all {files} files:\n{self.log[-2000:]}")

    def load(self, files, until):
        """Load each file into the sampler of its number, in order."""
        loads = "".join(
            f'<sampler group="[Sampler{number}]" location={quoteattr(str(file))}/>'
            for number, file in files
        )
        (self.settings / "samplers.xml").write_text(f"<samplerbank>{loads}</samplerbank>")
        self.run_until(until)
