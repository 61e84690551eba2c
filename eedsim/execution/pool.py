"""A pool of long-lived Ray actors, one to a CPU.

An actor holds nothing that cannot be made again. So when one dies, or its node does, the pool hands
its one task to another, and starts a new actor wherever the cluster has a CPU free.
"""

import time
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from copy import deepcopy
from typing import Any

import ray
from ray.exceptions import RayActorError, RayError, RayTaskError
from threadpoolctl import threadpool_limits

from eedsim.errors import RunError
from eedsim.evaluation.chunks import Arrays
from eedsim.evaluation.evaluator import Evaluator
from eedsim.execution.executor import Task
from eedsim.scenario.problem import Problem

CPU_PATIENCE_S = 20.0  # for a CPU to come free, while the pool has no actor at all
_START_PATIENCE_S = 300.0  # for an actor that has its CPU to start
_LOOK_EVERY_S = 1.0
_ATTEMPTS = 4


@ray.remote(num_cpus=1, scheduling_strategy="SPREAD")
class Worker:
    def __init__(self) -> None:
        self._evaluator: Evaluator | None = None
        self._problem_id = ""

    def ready(self) -> None:
        """Answering shows that the actor has started."""

    def run(self, problem: list[ray.ObjectRef], task: Task, item: Any) -> Arrays:
        """The problem comes boxed in a list, or Ray would unpack it again for every task."""
        if self._evaluator is None or self._problem_id != problem[0].hex():
            # Arrays arrive read-only, for which numba would compile the kernel a second time.
            self._evaluator, self._problem_id = Evaluator(deepcopy(ray.get(problem[0]))), problem[0].hex()
            threadpool_limits(1)
        return task(self._evaluator, item)


class ActorPool:
    name = "ray"

    def __init__(self, most: int | None = None) -> None:
        self._most = most
        self._idle: list[Any] = []
        self._starting: dict[ray.ObjectRef, Any] = {}
        self._busy: dict[ray.ObjectRef, tuple[Any, int]] = {}
        self._shipped: tuple[Problem, ray.ObjectRef] | None = None
        self._looked = self._served = time.monotonic()
        self._grow()

    @property
    def workers(self) -> int:
        return max(len(self._actors()), 1)

    def map(self, problem: Problem, task: Task, items: Sequence[Any]) -> Iterator[tuple[int, Arrays]]:
        if self._shipped is None or self._shipped[0] is not problem:
            self._shipped = problem, ray.put(problem)
        queue, attempts = deque(range(len(items))), Counter[int]()
        self._served = time.monotonic()
        try:
            while queue or self._busy:
                while queue and self._idle:
                    actor, index = self._idle.pop(), queue.popleft()
                    self._busy[actor.run.remote([self._shipped[1]], task, items[index])] = actor, index
                finished = self._next_finished()
                if finished is None:
                    continue
                actor, index = self._busy.pop(finished)
                try:
                    result = ray.get(finished)
                except RayTaskError:
                    self._idle.append(actor)
                    raise
                except RayError as error:
                    attempts[index] += 1
                    self._lost(actor, attempts[index], error)
                    queue.appendleft(index)
                else:
                    self._idle.append(actor)
                    yield index, result
        finally:
            self._idle += [actor for actor, _ in self._busy.values()]  # a later map must not see these results
            self._busy.clear()

    def close(self) -> None:
        for actor in self._actors():
            ray.kill(actor)

    def _actors(self) -> list[Any]:
        return [*self._idle, *self._starting.values(), *(actor for actor, _ in self._busy.values())]

    def _next_finished(self) -> ray.ObjectRef | None:
        """Wait a moment for a task to end, taking in any actor that has started."""
        if time.monotonic() - self._looked > _LOOK_EVERY_S:
            self._grow()
        if self._busy:
            self._served = time.monotonic()
        elif time.monotonic() - self._served > (_START_PATIENCE_S if self._starting else CPU_PATIENCE_S):
            raise RunError(
                f"The Ray cluster has no free CPU for a worker ({ray.cluster_resources().get('CPU', 0):g} in all). "
                "Add a node, wait for other jobs to end, or use --executor inline."
            )
        if not (awaited := [*self._starting, *self._busy]):
            time.sleep(_LOOK_EVERY_S)
            return None
        done, _ = ray.wait(awaited, timeout=_LOOK_EVERY_S)
        if done and done[0] in self._starting:
            self._admit(done[0])
            return None
        return done[0] if done else None

    def _admit(self, started: ray.ObjectRef) -> None:
        actor = self._starting.pop(started)
        try:
            ray.get(started)
        except RayActorError as error:
            if error.actor_init_failed:
                raise RunError(f"A worker could not start. Install the same eedsim on every node.\n{error}") from error
        else:
            self._idle.append(actor)

    def _lost(self, actor: Any, attempts: int, error: RayError) -> None:
        ray.kill(actor)
        if attempts >= _ATTEMPTS + self.workers:
            raise RunError(f"The same task killed {attempts} workers. Check the nodes' memory.\n{error}") from error

    def _grow(self) -> None:
        self._looked = time.monotonic()
        wanted = int(ray.available_resources().get("CPU", 0)) - len(self._starting)
        total = int(ray.cluster_resources().get("CPU", 0))
        for _ in range(min(wanted, min(self._most or total, total) - len(self._actors()))):
            actor = Worker.remote()  # type: ignore[attr-defined]
            self._starting[actor.ready.remote()] = actor
