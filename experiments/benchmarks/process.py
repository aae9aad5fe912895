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


# A child's peak starts at its parent's, so a small interpreter stands between the two.
_LAUNCHER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss / 1024)
"""


def cost(*arguments, **environment) -> Cost:
    """Run `edmevents` with these arguments and environment variables."""
    return python_cost("-m", "edmevents", *arguments, **environment)


def python_cost(*arguments, **environment) -> Cost:
    """Run Python with these arguments and environment variables."""
    command = [sys.executable, *map(str, arguments)]
    variables = os.environ | {name: str(value) for name, value in environment.items()}
    variables.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package is compiled
    before = time.perf_counter()
    used = subprocess.check_output([sys.executable, "-Sc", _LAUNCHER, *command], env=variables)
    return Cost(time.perf_counter() - before, *map(float, used.split()))
