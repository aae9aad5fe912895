"""Time and memory of one command, in a process of its own."""

import os
import subprocess
import sys
import time
from typing import NamedTuple


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float


def cost(*arguments, **environment) -> Cost:
    """Run `edmevents` with these arguments and environment variables."""
    command = [sys.executable, "-m", "edmevents", *map(str, arguments)]
    before = time.perf_counter()
    # A child's peak starts at its parent's, so a small interpreter stands between the two.
    launcher = (
        "import resource, subprocess, sys\n"
        "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)\n"
        "used = resource.getrusage(resource.RUSAGE_CHILDREN)\n"
        "print(used.ru_utime + used.ru_stime, used.ru_maxrss / 1024)"
    )
    variables = os.environ | {name: str(value) for name, value in environment.items()}
    used = subprocess.check_output([sys.executable, "-Sc", launcher, *command], env=variables)
    return Cost(time.perf_counter() - before, *map(float, used.split()))
