"""Runs strata, models and replicates: in this process, on workers, or on a cluster."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

T = TypeVar("T")


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def one_thread() -> AbstractContextManager[Any]:
    """Small matrices are fastest on one BLAS thread, which also makes sums repeat exactly."""
    limit: AbstractContextManager[Any] = _thread_pools().limit(limits=1)
    return limit


def perform(index: int, task: Callable[[], T]) -> tuple[int, T]:
    with one_thread():
        return index, task()


@dataclass(frozen=True)
class Executor:
    def run(self, tasks: Sequence[Callable[[], T]], label: str) -> Iterator[tuple[int, T]]:
        """Each task's position and result, in whatever order they finish."""
        for index, task in enumerate(tasks):
            yield perform(index, task)

    def results(self, tasks: Sequence[Callable[[], T]], label: str) -> list[T]:
        finished = dict(self.run(tasks, label))
        return [finished[index] for index in range(len(tasks))]
