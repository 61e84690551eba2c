"""The executors' interface, and the one that stays in this process."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, Protocol

from eedsim.evaluation.chunks import Arrays
from eedsim.evaluation.evaluator import Evaluator
from eedsim.formulation.problem import Problem

# A module-level function whose answer depends on its arguments alone, so it may run twice, anywhere.
Task = Callable[[Evaluator, Any], Arrays]


class Executor(Protocol):
    name: str

    @property
    def workers(self) -> int:
        """How many tasks can run at once just now."""

    def map(self, problem: Problem, task: Task, items: Sequence[Any]) -> Iterator[tuple[int, Arrays]]:
        """The index and the result of each item, as they finish."""


class InlineExecutor:
    name = "inline"
    workers = 1

    def __init__(self) -> None:
        self._evaluator: Evaluator | None = None

    def map(self, problem: Problem, task: Task, items: Sequence[Any]) -> Iterator[tuple[int, Arrays]]:
        if self._evaluator is None or self._evaluator.problem is not problem:
            self._evaluator = Evaluator(problem)
        for index, item in enumerate(items):
            yield index, task(self._evaluator, item)
