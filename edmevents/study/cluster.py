"""`parallel.each` on a Dask cluster."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

from edmevents.errors import EdmEventsError, require_extra, warn
from edmevents.parallel import Progress, attempt

Mapper = Callable[..., Iterator[Any]]
"""Called like `parallel.each`, with a function, its items, `stage` and `progress`."""


@contextmanager
def cluster(address: str) -> Iterator[Mapper]:
    """Connect to a scheduler, whose workers must see this machine's files under the same paths."""
    require_extra("cluster", "distributed", "--scheduler")
    from distributed import Client

    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise EdmEventsError(f"cannot reach a Dask scheduler at {address}: {error}") from error
    with client:
        if not client.nthreads():
            warn(f"the scheduler at {address} has no workers yet; waiting for them")
        yield partial(_each, client)


def _each(
    client: Any,
    function: Callable[[Any], Any],
    items: Sequence[Any],
    *,
    stage: str,
    progress: Progress,
) -> Iterator[Any]:
    """The scheduler gives a lost worker's items to another, up to its `allowed-failures`."""
    from concurrent.futures import CancelledError

    from distributed import KilledWorker, as_completed

    progress(stage, 0, len(items))
    futures = [client.submit(partial(attempt, function, item), pure=False) for item in items]
    results: dict[str, Any] = {}
    for future in as_completed(futures, loop=client.loop):
        try:
            results[future.key], messages = future.result()
        except KilledWorker as error:
            raise EdmEventsError(
                "one task ended every worker that tried it, perhaps for lack of memory; "
                "the finished cells are stored"
            ) from error
        except CancelledError as error:
            raise EdmEventsError(
                "the scheduler was lost; run the command again to resume"
            ) from error
        for message in messages:
            warn(message)
        progress(stage, len(results), len(items))
    return (results[future.key] for future in futures)
