"""A study that begins while its private Ray starts. That takes as long as the first steps of a small one."""

import os
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from contextlib import ExitStack, closing
from typing import TYPE_CHECKING

from eedsim.execution.driver import connected
from eedsim.execution.executor import Answer, InlineExecutor, Item, Task
from eedsim.formulation.day import Day
from eedsim.formulation.problem import Problem

if TYPE_CHECKING:
    from eedsim.execution.pool import ActorPool

_QUICK_S = 3e-6  # for a load flow. On larger networks, one task here would keep Ray waiting for longer than it saves


class EarlyStart:
    """`stack` takes the connection and the pool, once there are any."""

    name = "ray"

    def __init__(self, address: Future[str], most: int | None, stack: ExitStack) -> None:
        self._address, self._most, self._stack = address, most, stack
        self._pool: ActorPool | None = None
        self._here, self._stands_in = InlineExecutor(), True

    @property
    def workers(self) -> int:
        return self._pool.workers if self._pool else self._most or os.cpu_count() or 1

    def map(
        self, problem: Problem | Day, task: Task[Item, Answer], items: Sequence[Item], trifling: bool = False
    ) -> Iterator[tuple[int, Answer]]:
        done = 0
        if isinstance(problem, Problem) and problem.engine.seconds_per_flow < _QUICK_S:
            while done < len(items) and self._is_starting():
                [(_, answer)] = self._here.map(problem, task, [items[done]])
                yield done, answer
                done += 1
        if done < len(items):
            yield from self._joined().map(problem, task, items, trifling, first=done)

    def await_workers(self) -> None:
        self._stands_in = False
        self._joined()

    def _is_starting(self) -> bool:
        if self._stands_in and self._address.done() and self._joined().is_ready():
            self._stands_in = False
        return self._stands_in

    def _joined(self) -> "ActorPool":
        if self._pool is None:
            from eedsim.execution.pool import ActorPool

            self._stack.enter_context(connected(self._address.result()))
            self._pool = self._stack.enter_context(closing(ActorPool(self._most, alone=True, here=self._here)))
        return self._pool
