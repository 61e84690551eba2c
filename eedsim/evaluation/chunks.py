"""The unit of work that an executor hands out: some dispatches on some pages of a sample.

A chunk reports its moments page by page, and they are pooled in the pages' order. So the
statistics are the same to the last bit, however the work was cut.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eedsim.evaluation import limits
from eedsim.evaluation.evaluator import QUANTITIES, Evaluator, Instances
from eedsim.evaluation.repair import repair
from eedsim.evaluation.statistics import Statistics
from eedsim.grid.flows import Flows
from eedsim.model.sampling import SampleSet

Arrays = dict[str, np.ndarray]  # what tasks return: plain data that can be sent and checkpointed

_MOST_PAGES = 16  # bounds what a lost worker costs


@dataclass(frozen=True)
class Chunk:
    p_mw: np.ndarray
    sample: SampleSet
    pages: range
    repair: bool


def cut(p_mw: np.ndarray, sample: SampleSet, repair: bool, workers: int) -> list[list[Chunk]]:
    """Chunks for so many workers, as [group of dispatches][run of pages]. Pages are cut first."""
    pages = sample.pages
    step = min(max(len(pages) // (4 * workers), 1), _MOST_PAGES)
    runs = [pages[start : start + step] for start in range(0, len(pages), step)] or [pages]
    groups = min(len(p_mw), -(-workers // len(runs)))
    return [[Chunk(part, sample, run, repair) for run in runs] for part in np.array_split(p_mw, groups)]


def tally(evaluator: Evaluator, chunk: Chunk) -> Arrays:
    """The task for one chunk. Arrays are (dispatches, …); `moments` is (dispatches, pages, 3, QUANTITIES)."""
    problem = evaluator.problem
    p_mw, load_flows = repair(problem, chunk.p_mw) if chunk.repair else (chunk.p_mw, 0)
    moments = np.zeros((len(p_mw), len(chunk.pages), 3, len(QUANTITIES)))
    counts = np.zeros((len(p_mw), 1 + 2 * len(limits.guarded_rows(problem))), dtype=np.int32)
    for k, page in enumerate(chunk.pages):
        instances = evaluator.page(chunk.sample, page)
        nominals, first = [], 0
        for nominal, flows in evaluator.solve(p_mw, instances):
            rows = slice(first, first := first + len(flows.p_mw))
            moments[rows, k] = _moments(evaluator, flows, instances)
            counts[rows] += _counts(evaluator, nominal, flows)
            nominals.append(nominal)
    if not chunk.pages:
        nominals = [nominal for nominal, _ in evaluator.solve(p_mw, evaluator.nominal)]
    nominal = Flows.joined(nominals)
    return {
        "p_mw": np.where(nominal.converged, nominal.p_mw[..., 0], p_mw),
        "converged": nominal.converged[:, 0],
        "nominal": evaluator.quantities(nominal, evaluator.nominal)[..., 0],
        "excess": limits.nominal_excess(problem, nominal),
        "moments": moments,
        "counts": counts,
        "repairs": np.array(load_flows),
    }


def pool(tallies: Sequence[Sequence[Arrays]], sample: SampleSet) -> Statistics:
    """The statistics from the tallies of the chunks that `cut` made, in the same arrangement."""
    firsts = [group[0] for group in tallies]
    p_mw, converged, nominal, excess = (
        np.concatenate([first[key] for first in firsts]) for key in ("p_mw", "converged", "nominal", "excess")
    )
    moments = np.concatenate([np.concatenate([part["moments"] for part in group], axis=1) for group in tallies])
    counts = np.concatenate([np.sum([part["counts"] for part in group], axis=0) for group in tallies])
    count, mean, squares = np.moveaxis(moments, 2, 0)
    solved = count.sum(axis=1)
    overall = np.where(solved > 0, (count * mean).sum(axis=1) / np.maximum(solved, 1), nominal)
    variance = (squares + count * (mean - overall[:, None]) ** 2).sum(axis=1) / np.maximum(solved - 1, 1)
    return Statistics(
        p_mw=p_mw,
        converged=converged,
        nominal=nominal,
        excess=excess,
        mean=overall,
        sd=np.sqrt(variance),
        instances=sample.size,
        diverged=sample.size - solved[:, 0].astype(int),
        successes=counts[:, 0],
        failures=counts[:, 1:].reshape(len(p_mw), 2, -1),
        load_flows=int(len(p_mw) + sample.size * converged.sum() + sum(first["repairs"] for first in firsts)),
    )


def _moments(evaluator: Evaluator, flows: Flows, instances: Instances) -> np.ndarray:
    """The count, mean and sum of squared deviations over the instances that converged."""
    values = evaluator.quantities(flows, instances)
    moments = np.empty((len(values), 3, len(QUANTITIES)))
    moments[:, 0] = count = flows.converged.sum(axis=1, keepdims=True)
    failed = np.nonzero(~flows.converged)
    values[failed[0], :, failed[1]] = 0
    moments[:, 1] = mean = values.sum(axis=2) / np.maximum(count, 1)
    values -= mean[..., None]
    values[failed[0], :, failed[1]] = 0
    moments[:, 2] = np.square(values, out=values).sum(axis=2)
    return moments


def _counts(evaluator: Evaluator, nominal: Flows, flows: Flows) -> np.ndarray:
    """The successes, then how often each guarded row fell below, then how often it rose above."""
    values = limits.guarded_values(evaluator.problem, flows)
    low, high = limits.guarded_limits(evaluator.problem, nominal)
    broken = np.concatenate([values < low - limits.TOLERANCE, values > high + limits.TOLERANCE], axis=1)
    broken &= flows.converged[:, None]
    succeeded = flows.converged & ~broken.any(axis=1)
    return np.column_stack([succeeded.sum(axis=1), broken.view(np.uint8).sum(axis=2, dtype=np.uint16)])
