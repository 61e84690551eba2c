"""The unit of work that an executor hands out: some dispatches on some pages of a sample.

A chunk reports its moments page by page, and they are pooled in the pages' order. So the
statistics are the same to the last bit, however the work was cut.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from eedsim.evaluation.evaluator import Evaluator, Instances
from eedsim.evaluation.repair import repair
from eedsim.evaluation.screening import violations
from eedsim.evaluation.statistics import Statistics
from eedsim.formulation.constraints import ConstraintTable
from eedsim.grid.flows import Flows
from eedsim.model.sampling import IMPORTANCE, SampleSet

_MOST_PAGES = 16  # bounds what a lost worker costs
_WHOLE = 2.0**36  # weights are summed as whole numbers of such parts, so that the order cannot matter


@dataclass(frozen=True)
class Chunk:
    dispatches: np.ndarray
    sample: SampleSet
    pages: range
    repair: bool


@dataclass(frozen=True)
class Tally:
    """Arrays are (dispatches, …), and those that `Statistics` has too mean the same."""

    dispatches: np.ndarray
    converged: np.ndarray
    nominal: np.ndarray
    excess: np.ndarray
    moments: np.ndarray  # (…, pages, 3, quantities), as `_moments` gives them
    counts: np.ndarray  # the successes, then how often each guarded row fell below, then how often it rose above
    weighed: np.ndarray  # those by weight, then the weights, the failures' squared ones, and the load flows solved
    insecurity: np.ndarray
    repairs: int  # the load flows that repairing took


def cut(dispatches: np.ndarray, sample: SampleSet, repair: bool, workers: int) -> list[list[Chunk]]:
    """Chunks for so many workers, as [group of dispatches][run of pages]. Pages are cut first."""
    pages = sample.pages
    step = min(max(len(pages) // (4 * workers), 1), _MOST_PAGES)
    runs = [pages[start : start + step] for start in range(0, len(pages), step)] or [pages]
    groups = min(len(dispatches), -(-workers // len(runs)))
    return [[Chunk(part, sample, run, repair) for run in runs] for part in np.array_split(dispatches, groups)]


def tally(evaluator: Evaluator, chunk: Chunk) -> Tally:
    """The task for one chunk."""
    problem, table = evaluator.problem, evaluator.problem.constraints
    dispatches, repairs = repair(problem, chunk.dispatches) if chunk.repair else (chunk.dispatches, 0)
    moments = np.zeros((len(dispatches), len(chunk.pages), 3, len(problem.quantities)))
    counts = np.zeros((len(dispatches), 1 + 2 * len(table.guarded)), dtype=np.int32)
    weighted = chunk.sample.sampler == IMPORTANCE
    weighed = np.zeros((len(dispatches), (counts.shape[1] + 3) * weighted), dtype=np.int64)
    for k, page in enumerate(chunk.pages):
        instances = evaluator.page(chunk.sample, page)
        nominals, first = [], 0
        for nominal, flows in evaluator.solve(dispatches, instances):
            rows = slice(first, first := first + len(flows.p_mw))
            moments[rows, k] = _moments(evaluator, flows, instances)
            if instances.weights is None:
                counts[rows] += _counts(table, nominal, flows)
            else:
                weighed[rows] += _weighed(table, nominal, flows, instances.weights)
            nominals.append(nominal)
    if not chunk.pages:
        nominals = [nominal for nominal, _ in evaluator.solve(dispatches, evaluator.nominal)]
    nominal, screens = Flows.joined(nominals), problem.secures and chunk.pages.start == 0
    return Tally(
        dispatches=problem.balanced(dispatches, nominal),
        converged=nominal.converged[:, 0],
        nominal=evaluator.quantities(nominal, evaluator.nominal)[..., 0],
        excess=table.excess(nominal),
        moments=moments,
        counts=counts,
        weighed=weighed,
        insecurity=np.array([violations(problem, each).sum() if screens else 0.0 for each in dispatches]),
        repairs=repairs,
    )


def counted_reliability(evaluator: Evaluator, dispatch: np.ndarray, sample: SampleSet) -> Iterator[tuple[float, int]]:
    """R so far and the instances behind it, page by page: for one dispatch, and in this process."""
    problem, successes, instances = evaluator.problem, 0, 0
    for page in sample.pages:
        [(nominal, flows)] = evaluator.solve(dispatch[None], evaluator.page(sample, page))
        successes += int((flows.converged & ~problem.constraints.broken(nominal, flows).any(axis=1)).sum())
        instances += flows.converged.size
        yield successes / instances, instances


def pool(tallies: Sequence[Sequence[Tally]], sample: SampleSet) -> Statistics:
    """The statistics from the tallies of the chunks that `cut` made, in the same arrangement."""
    firsts = [group[0] for group in tallies]
    converged = np.concatenate([first.converged for first in firsts])
    nominal = np.concatenate([first.nominal for first in firsts])
    moments = np.concatenate([np.concatenate([part.moments for part in group], axis=1) for group in tallies])
    counts = np.concatenate([np.sum([part.counts for part in group], axis=0) for group in tallies])
    count, mean, squares = np.moveaxis(moments, 2, 0)
    solved = count.sum(axis=1)
    overall = np.where(solved > 0, (count * mean).sum(axis=1) / np.maximum(solved, 1e-300), nominal)
    variance = (squares + count * (mean - overall[:, None]) ** 2).sum(axis=1) / np.maximum(solved - 1, 1)
    diverged, squared_weights = sample.size - solved[:, 0].astype(int), None
    if sample.sampler == IMPORTANCE:
        weighed = np.concatenate([np.sum([part.weighed for part in group], axis=0) for group in tallies])
        weights, squared, load_flows = weighed[:, -3:].T
        counts = weighed[:, :-3] / weights[:, None] * sample.size
        diverged, squared_weights = sample.size - load_flows, squared / _WHOLE
    return Statistics(
        dispatches=np.concatenate([first.dispatches for first in firsts]),
        converged=converged,
        nominal=nominal,
        excess=np.concatenate([first.excess for first in firsts]),
        mean=overall,
        sd=np.sqrt(variance),
        instances=sample.size,
        diverged=diverged,
        successes=counts[:, 0],
        failures=counts[:, 1:].reshape(len(converged), 2, -1),
        load_flows=int(len(converged) + sample.size * converged.sum() + sum(first.repairs for first in firsts)),
        insecurity=np.concatenate([first.insecurity for first in firsts]),
        squared_weights=squared_weights,
    )


def _moments(evaluator: Evaluator, flows: Flows, instances: Instances) -> np.ndarray:
    """The count, mean and sum of squared deviations over the instances that converged."""
    values = evaluator.quantities(flows, instances)
    moments = np.empty((len(values), 3, values.shape[1]))
    if instances.weights is not None:
        weights = (instances.weights * flows.converged)[:, None]
        moments[:, 0] = total = weights.sum(axis=2)
        moments[:, 1] = mean = (weights * values).sum(axis=2) / np.maximum(total, 1e-300)
        moments[:, 2] = (weights * (values - mean[..., None]) ** 2).sum(axis=2)
        return moments
    moments[:, 0] = count = flows.converged.sum(axis=1, keepdims=True)
    failed = np.nonzero(~flows.converged)
    values[failed[0], :, failed[1]] = 0
    moments[:, 1] = mean = values.sum(axis=2) / np.maximum(count, 1)
    values -= mean[..., None]
    values[failed[0], :, failed[1]] = 0
    moments[:, 2] = np.square(values, out=values).sum(axis=2)
    return moments


def _counts(table: ConstraintTable, nominal: Flows, flows: Flows) -> np.ndarray:
    broken = table.broken(nominal, flows)
    succeeded = flows.converged & ~broken.any(axis=1)
    return np.column_stack([succeeded.sum(axis=1), broken.view(np.uint8).sum(axis=2, dtype=np.uint16)])


def _weighed(table: ConstraintTable, nominal: Flows, flows: Flows, weights: np.ndarray) -> np.ndarray:
    broken = table.broken(nominal, flows)
    plain, squared = np.ceil([_WHOLE * weights, _WHOLE * weights**2])
    succeeded = flows.converged & ~broken.any(axis=1)
    totals = np.full(len(broken), plain.sum()), ~succeeded @ squared, flows.converged.sum(axis=1)
    return np.column_stack([succeeded @ plain, broken @ plain, *totals]).astype(np.int64)
