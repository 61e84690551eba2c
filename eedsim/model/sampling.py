"""Monte Carlo instances.

Instances come in pages of PAGE. A page derives from the seed, the sample's purpose and its own
number, so any process can make any page, and nothing depends on who made which.
"""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np
from scipy.special import ndtri

from eedsim.model.distributions import Scatter

PAGE = 512
SOURCES = ("generation", "loads", "sgen", "cost", "emission")
IMPORTANCE = "importance"  # a sampler: "random", but with rare outages drawn more often and weighed less
_HISTORY_STREAM = len(SOURCES) + 2  # the two before it are the designs'
_OUTAGE_STREAM = _HISTORY_STREAM + 1


class Purpose(IntEnum):
    """Samples for different purposes are independent, though they share the seed."""

    SEARCH = 0
    REFINE = 1
    CALIBRATE = 2
    VALIDATE = 3


@dataclass(frozen=True)
class SampleSet:
    """A recipe for `size` instances. With a size of 0, only the nominal case is evaluated."""

    seed: int = 0
    purpose: Purpose = Purpose.SEARCH
    size: int = 0
    sampler: str = "random"

    @property
    def pages(self) -> range:
        return range(-(-self.size // PAGE))

    def first(self, count: int) -> "SampleSet":
        """At most so many, all of one weight."""
        return replace(
            self, size=min(self.size, count), sampler="random" if self.sampler == IMPORTANCE else self.sampler
        )


def draw_page(sources: Mapping[str, Scatter], sample: SampleSet, page: int) -> dict[str, np.ndarray]:
    """The factors (quantities, instances) of each uncertain source, for one page of a sample."""
    count = min(PAGE, sample.size - page * PAGE)
    if sample.sampler not in _DESIGNS or not sources:
        # A stream for each source: making costs uncertain leaves the loads' draws as they were.
        scores = {
            name: _stream(sample, SOURCES.index(name), page).standard_normal((count, len(scatter.sd)))
            for name, scatter in sources.items()
        }
    else:
        widths = [len(scatter.sd) for scatter in sources.values()]
        points = _DESIGNS[sample.sampler](sample, page, count, sum(widths))
        blocks = np.split(ndtri(points.clip(1e-12, 1 - 1e-12)), np.cumsum(widths)[:-1], axis=1)
        scores = dict(zip(sources, blocks, strict=True))
    return {name: sources[name].factors(np.ascontiguousarray(z.T)) for name, z in scores.items()}


def stratified(sample: SampleSet, page: int) -> np.ndarray:
    """A uniform number for each instance of a page, one from each of as many equal strata. They pick past hours."""
    count, stream = min(PAGE, sample.size - page * PAGE), _stream(sample, _HISTORY_STREAM, page)
    return (stream.permutation(count) + stream.random(count)) / count


def outage_stream(sample: SampleSet, page: int) -> np.random.Generator:
    return _stream(sample, _OUTAGE_STREAM, page)


def _stream(sample: SampleSet, source: int, page: int) -> np.random.Generator:
    return np.random.default_rng([sample.seed, sample.purpose, source, page])


def _latin_hypercube(sample: SampleSet, page: int, count: int, dimensions: int) -> np.ndarray:
    from scipy.stats import qmc  # slow to import, and most workers never need it

    return qmc.LatinHypercube(dimensions, rng=_stream(sample, len(SOURCES), page)).random(count)


def _sobol(sample: SampleSet, page: int, count: int, dimensions: int) -> np.ndarray:
    from scipy.stats import qmc

    sequenced = min(dimensions, qmc.Sobol.MAXDIM)
    sequence = qmc.Sobol(sequenced, rng=_stream(sample, len(SOURCES), 0))
    if page:
        sequence.fast_forward(page * PAGE)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The balance properties")  # any count is unbiased
        points = sequence.random(count)
    beyond = _stream(sample, len(SOURCES) + 1, page).random((count, dimensions - sequenced))
    return np.hstack([points, beyond])


_DESIGNS = {"lhs": _latin_hypercube, "sobol": _sobol}
