"""Tasks on an existing Dask cluster."""

import logging
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import Any

from vbfit.errors import EnvironmentFailure
from vbfit.version import __version__

CONNECT_SECONDS = 10
# Enough to keep every worker busy, and few enough that waiting tasks cost no memory to speak of.
TASKS_PER_THREAD, FEWEST_IN_FLIGHT = 3, 16


def on_cluster(
    address: str, perform: Callable[[int, Any], Any], tasks: Sequence[Callable[[], Any]]
) -> Iterator[Any]:
    """Each task carries its own data, so the scheduler can rerun it if a worker is lost."""
    try:
        from distributed import Client, KilledWorker, as_completed
    except ImportError:
        raise EnvironmentFailure(
            "--scheduler needs Dask: pip install 'dask[distributed]'"
        ) from None
    from concurrent.futures import CancelledError

    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise EnvironmentFailure(
            f"Cannot reach a Dask scheduler at {address}: {error}. Check that it is running."
        ) from None
    with client:
        waiting, running = iter(enumerate(tasks)), as_completed(loop=client.loop)

        def top_up() -> None:
            room = max(FEWEST_IN_FLIGHT, TASKS_PER_THREAD * sum(client.nthreads().values()))
            for index, task in islice(waiting, max(room - running.count(), 0)):
                running.add(
                    client.submit(_on_worker, __version__, perform, index, task, pure=False)
                )

        try:
            top_up()
            for future in running:
                yield future.result()
                top_up()
        except (OSError, CancelledError, KilledWorker, ImportError) as error:
            raise EnvironmentFailure(
                f"The cluster at {address} failed: {error!r}. Every worker needs vbfit installed. "
                "The same command resumes from the replicates already saved."
            ) from None


def _on_worker(version: str, perform: Callable[[int, Any], Any], index: int, task: Any) -> Any:
    if version != __version__:
        raise EnvironmentFailure(f"A worker has vbfit {__version__}. Install {version} there too.")
    return perform(index, task)
