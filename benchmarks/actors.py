"""Two actors against one, and a projection to more cores than there are."""

import math
import pickle
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np

import eedsim
from benchmarks.timing import Figure, seconds
from eedsim.evaluation.chunks import Chunk, tally
from eedsim.execution.executor import InlineExecutor, Task
from eedsim.execution.launch import open_ray
from eedsim.execution.runner import useful_workers
from eedsim.formulation.problem import Problem
from eedsim.model.sampling import SampleSet
from eedsim.study.api import conduct

CORES = (2, 16, 64, 256, 1000)
BYTES_PER_S = 125e6  # assumed: a driver on gigabit Ethernet


@dataclass(frozen=True)
class Round:
    """One call of `map`."""

    seconds: list[float]  # of each task
    pieces: int  # how many workers it can use
    divisible: bool  # whether it is cut to fit them
    size: int  # bytes, both ways

    def heavier(self, factor: int) -> "Round":
        """With so many times the work in each task, which makes √factor times as many chunks worth sending."""
        pieces = round(self.pieces * math.sqrt(factor)) if self.divisible else self.pieces
        return Round([factor * time for time in self.seconds], pieces, self.divisible, self.size)


class Recorder(InlineExecutor):
    def __init__(self) -> None:
        super().__init__()
        self.rounds: list[Round] = []

    def map(self, problem: Problem, task: Task, items: Sequence[Any]) -> Iterator[tuple[int, Any]]:
        times, results = [], []
        for item in items:
            started = time.perf_counter()
            results += [result for _, result in super().map(problem, task, [item])]
            times.append(time.perf_counter() - started)
        if items:
            pieces = len(items)
            if task is tally:
                pieces = useful_workers(problem, len(items[0].dispatches), items[0].sample, max(CORES))
            self.rounds.append(Round(times, pieces, task is tally, len(pickle.dumps((items, results)))))
        return enumerate(results)


def _study_seconds(result: eedsim.Result) -> float:
    return sum(value for step, value in result.summary["timings"].items() if step != "total")


def two_actors() -> Iterator[Figure | str]:
    scenario = eedsim.load_scenario("ieee118-stochastic")
    briefly = {"search.generations": 2, "search.points": 4, "search.refine_samples": 64, "reliability.target": None}
    brief = eedsim.load_scenario("ieee118-stochastic", briefly)
    problem, times, fronts = scenario.problem, {}, {}
    trifle = Chunk(problem.fleet.proportional(problem.generation_mw)[None], SampleSet(size=2), range(1), False)
    with open_ray(2, None):
        from eedsim.execution.pool import ActorPool

        for workers in (1, 2) * 3:
            with closing(ActorPool(workers)) as pool:
                list(pool.map(problem, tally, [trifle] * 3000))  # until every actor has started,
                conduct(brief, None, nullcontext(pool))  # and has imported all that it needs
                result = conduct(scenario, None, nullcontext(pool))
                times[workers] = min(_study_seconds(result), times.get(workers, math.inf))
                fronts[workers] = result.front
                [round_trip] = seconds(lambda: list(pool.map(problem, tally, [trifle])), repeats=200)
                before = time.process_time()
                list(pool.map(problem, tally, [trifle] * 1000))
                per_task = (time.process_time() - before) / 1000
    if not fronts[1].equals(fronts[2]):
        raise SystemExit("One actor and two gave different fronts.")
    detail = f"{times[1]:.1f} s and {times[2]:.1f} s, start-up aside"
    yield Figure("Speed of two actors against one, `ieee118-stochastic`", times[1] / times[2], detail, at_least=1.7)
    yield _projection(scenario, round_trip, per_task)


def _projection(scenario: eedsim.Scenario, round_trip: float, per_task: float) -> str:
    recorder = Recorder()
    total = _study_seconds(conduct(scenario, None, nullcontext(recorder)))
    serial = total - sum(sum(each.seconds) for each in recorder.rounds)

    def row(heavier: int) -> str:
        rounds = [each.heavier(heavier) for each in recorder.rounds]
        inline = serial + sum(sum(each.seconds) for each in rounds)
        times = (serial + sum(_round_seconds(each, cores, round_trip, per_task) for each in rounds) for cores in CORES)
        return f"{inline:.0f} s | " + " | ".join(f"{time:.1f} s, {inline / time:.1f}×" for time in times)

    sizes = [each.size for each in recorder.rounds]
    return "\n".join(
        [
            f"Inline, the study takes {total:.1f} s, of which {serial:.1f} s ({serial / total:.0%}) are the driver's.",
            f"It makes {len(sizes)} rounds, with {np.median(sizes) / 1e3:.0f} kB of messages in the median round and "
            f"{sum(sizes) / 1e6:.0f} MB in all. A round trip takes {round_trip * 1e3:.1f} ms, and each task "
            f"{per_task * 1e3:.2f} ms of the driver's time.\n",
            f"| Projection | Inline | {' | '.join(f'{cores:,} cores' for cores in CORES)} |",
            "|---" * (len(CORES) + 2) + "|",
            f"| This study | {row(1)} |",
            f"| 10 times the work in each task | {row(10)} |",
            f"| 100 times | {row(100)} |",
        ]
    )


def _round_seconds(each: Round, cores: int, round_trip: float, per_task: float) -> float:
    workers = min(each.pieces, cores)
    work = max(sum(each.seconds) / workers, 0 if each.divisible else max(each.seconds))
    return round_trip + each.size / BYTES_PER_S + (workers - 1) * per_task + work
