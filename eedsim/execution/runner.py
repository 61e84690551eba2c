"""One study's use of an executor: it counts the load flows, and never does the same work twice."""

import hashlib
import math
from collections.abc import Callable, Sequence
from dataclasses import fields, is_dataclass
from typing import Any, Protocol

import numpy as np

from eedsim.evaluation.chunks import Arrays, cut, pool, tally
from eedsim.evaluation.statistics import Statistics
from eedsim.execution.executor import Executor, Task
from eedsim.formulation.problem import Problem
from eedsim.model.sampling import SampleSet

_TASK_OVERHEAD_S = 1e-3
_NOMINAL_FLOWS = 10  # a nominal case and its repair cost about as much as so many instances


class Memory(Protocol):
    """Results by the fingerprint of their request: a dict, or a checkpoint."""

    def get(self, key: str, /) -> Arrays | None: ...

    def __setitem__(self, key: str, value: Arrays, /) -> None: ...


class Runner:
    """A result's `load_flows` and `diverged` entries, where it has them, add to the totals here."""

    def __init__(self, problem: Problem, executor: Executor, memory: Memory | None = None) -> None:
        self.problem = problem
        self.executor = executor
        self.load_flows = 0
        self.diverged = 0
        self._memory: Memory = {} if memory is None else memory

    def map(self, task: Task, items: Sequence[Any], on_done: Callable[[int, int], None] | None = None) -> list[Arrays]:
        """The results in order. `on_done` hears how many of how many are finished."""
        keys = [fingerprint(task.__name__, item) for item in items]
        results = {k: known for k, key in enumerate(keys) if (known := self._memory.get(key)) is not None}
        missing = [k for k in range(len(items)) if k not in results]
        for index, result in self.executor.map(self.problem, task, [items[k] for k in missing]):
            self._memory[keys[missing[index]]] = results[missing[index]] = result
            if on_done:
                on_done(len(results), len(items))
        return [self._counted(results[k]) for k in range(len(items))]

    def evaluate(
        self, p_mw: np.ndarray, sample: SampleSet, on_done: Callable[[int, int], None] | None = None
    ) -> Statistics:
        """The statistics of dispatches (dispatches, units), just as they are given."""
        statistics = self._pooled(p_mw, sample, False, lambda chunks: self.map(tally, chunks, on_done))
        self._counted(_totals(statistics))
        return statistics

    def score(self, p_mw: np.ndarray, sample: SampleSet) -> Arrays:
        """What a search needs to know of its candidates, after repairing them. Only this is remembered."""
        key = fingerprint("score", (p_mw, sample))
        if (scores := self._memory.get(key)) is None:
            statistics = self._pooled(p_mw, sample, True, self._tally_afresh)
            self._memory[key] = scores = {
                "p_mw": statistics.p_mw,
                "objectives": statistics.objectives(self.problem),
                "violation": statistics.violation(self.problem),
                "reliability": statistics.reliability,
                **_totals(statistics),
            }
        return self._counted(scores)

    def _pooled(
        self, p_mw: np.ndarray, sample: SampleSet, repair: bool, run: Callable[[list[Any]], list[Arrays]]
    ) -> Statistics:
        groups = cut(p_mw, sample, repair, useful_workers(self.problem, len(p_mw), sample, self.executor.workers))
        tallies = iter(run([chunk for group in groups for chunk in group]))
        return pool([[next(tallies) for _ in group] for group in groups], sample)

    def _tally_afresh(self, chunks: list[Any]) -> list[Arrays]:
        finished = dict(self.executor.map(self.problem, tally, chunks))
        return [finished[index] for index in range(len(chunks))]

    def _counted(self, result: Arrays) -> Arrays:
        self.load_flows += int(result.get("load_flows", 0))
        self.diverged += int(result.get("diverged", 0))
        return result


def useful_workers(problem: Problem, dispatches: int, sample: SampleSet, workers: int) -> int:
    """n tasks take work/n + n·overhead, as the driver hands them out one by one. That is least at √(work/overhead)."""
    work_s = dispatches * (sample.size + _NOMINAL_FLOWS) * problem.engine.seconds_per_flow
    return max(1, min(workers, round(math.sqrt(work_s / _TASK_OVERHEAD_S))))


def _totals(statistics: Statistics) -> Arrays:
    failed = statistics.diverged[statistics.converged].sum() + (~statistics.converged).sum()
    return {"load_flows": np.array(statistics.load_flows), "diverged": np.array(failed)}


def fingerprint(name: str, request: Any) -> str:
    return hashlib.blake2b(name.encode() + _content(request), digest_size=16).hexdigest()


def _content(value: Any) -> bytes:
    if isinstance(value, np.ndarray):
        return repr(value.shape).encode() + value.tobytes()
    if is_dataclass(value):
        return _content([getattr(value, field.name) for field in fields(value)])
    if isinstance(value, list | tuple):
        return b"(" + b",".join(map(_content, value)) + b")"
    return repr(value).encode()
