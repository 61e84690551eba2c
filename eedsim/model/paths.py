"""Whole-day paths: how the loads, the available outputs and the forced outages may turn out, hour after hour.

Paths come in pages of PATHS_PER_PAGE. A page derives from the seed, the sample's purpose and its own number, so any
process can make any page.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from eedsim.model.distributions import Scatter
from eedsim.model.forecast import Forecast
from eedsim.model.sampling import SOURCES, Purpose, SampleSet

PATHS_PER_PAGE = 128
EVERY_MEMBER = "every member"  # a sampler: it validates on the whole ensemble, since no member was trained on

_FIRST_STREAM = 100  # beyond those of hourly instances


@dataclass(frozen=True)
class Sequences:
    """Whole days of some of the series' columns: similar past days, or the members of an ensemble."""

    columns: np.ndarray  # their numbers among the forecast's
    values_mw: np.ndarray  # (sequences, hours, columns)
    weights: np.ndarray  # (sequences,)
    labels: np.ndarray  # a past day's date, or a member's name

    def __len__(self) -> int:
        return len(self.weights)

    def __getitem__(self, chosen: slice) -> "Sequences":
        return Sequences(self.columns, self.values_mw[chosen], self.weights[chosen], self.labels[chosen])

    @property
    def independent(self) -> float:
        """How many of equal weight they are worth: (sum of weights)² / (sum of squared weights)."""
        return float(self.weights.sum() ** 2 / (self.weights**2).sum())


@dataclass(frozen=True)
class ForcedOutages:
    """Arrays are (units + branches,). Everything is in service as the day begins."""

    rates: np.ndarray  # the forced outage rates
    repair_h: np.ndarray  # NaN where it is unknown: an outage then lasts for the rest of the day

    def drawn(self, stream: np.random.Generator, hours: int, count: int) -> np.ndarray:
        """(hours, paths, elements): True while one is out.

        With a repair time, an element that is in service fails in an hour with the chance that keeps it out
        for the share `rate` of a long time: rate / (rate + (1 - rate) * repair_h). Without one,
        it fails at some time in 24 hours with the chance `rate`.
        """
        prone = np.flatnonzero(self.rates)
        rates, repair_h = self.rates[prone], np.ceil(self.repair_h[prone]).clip(min=1)
        per_hour = np.where(np.isnan(repair_h), 1 - (1 - rates) ** (1 / 24), rates / (rates + (1 - rates) * repair_h))
        out, left_h = np.zeros((hours, count, len(self.rates)), dtype=bool), np.zeros((count, len(prone)))
        for hour in range(hours):
            fails = (left_h <= 0) & (stream.random(left_h.shape) < per_hour)
            left_h = np.where(fails, np.nan_to_num(repair_h, nan=np.inf), left_h)
            out[hour][:, prone] = left_h > 0
            left_h -= 1
        return out


@dataclass(frozen=True)
class Paths:
    """Arrays are (hours, paths, …)."""

    available_mw: np.ndarray  # (…, units): by a unit's series, and NaN for one that has none
    demand_factors: np.ndarray  # (…, demands): on the forecast of each load and static generator
    units_out: np.ndarray  # (…, units)
    branches_out: np.ndarray  # (…, branches that can trip)
    curve_factors: Mapping[str, np.ndarray] = field(default_factory=dict)  # (hours, coefficients, paths)

    def __len__(self) -> int:
        return self.available_mw.shape[1]


@dataclass(frozen=True)
class PathLabels:
    """What a sample's paths stand for. Arrays are (paths,)."""

    weights: np.ndarray  # they sum to 1
    groups: np.ndarray  # those of one past day or member have one number, and are not independent
    independent: float  # how many groups of equal weight they are worth
    origins: dict[str, np.ndarray]  # each one's `past_day` and `member`, where it has them


@dataclass(frozen=True)
class DayUncertainty:
    """All the sources, which combine."""

    forecasts: tuple[Forecast, ...]
    column_of_unit: np.ndarray  # (units,): its series' number among the forecast's columns, or −1
    is_derated: np.ndarray  # (units,): True where that series is only a limit on a firm unit
    loads: int  # of the demands. The others are static generators
    past_days: tuple[Sequences, Sequences] | None  # those for training, and those for validation
    ensemble: Sequences | None  # its members train and validate in turn
    sources: Mapping[str, Scatter]
    outages: ForcedOutages | None

    @property
    def is_certain(self) -> bool:
        return not (self.past_days or self.ensemble or self.sources or self.outages)

    def sample(self, seed: int, purpose: Purpose, wanted: int, sampler: str = "random") -> SampleSet:
        """Each past day or member once or, if anything else is uncertain too, equally often in about `wanted` paths."""
        sample = SampleSet(seed, purpose, 0, sampler)
        counts = [len(own) for own in self._sequences(sample).values()]
        count, is_random = max(counts, default=1), bool(self.sources or self.outages or len(counts) > 1)
        return replace(sample, size=count * (max(round(wanted / count), 1) if is_random else 1))

    def labels(self, sample: SampleSet) -> PathLabels:
        sequences, chosen = self._sequences(sample), self._chosen(sample, np.arange(sample.size))
        weights = np.ones(sample.size)
        for name, own in sequences.items():
            weights *= own.weights[chosen[name]]
        fewest = min(sequences, key=lambda name: sequences[name].independent, default=None)
        return PathLabels(
            weights=weights / weights.sum(),
            groups=chosen[fewest] if fewest else np.arange(sample.size),
            independent=sequences[fewest].independent if fewest else float(sample.size),
            origins={name: own.labels[chosen[name]] for name, own in sequences.items()},
        )

    def pages(self, sample: SampleSet) -> int:
        return -(-sample.size // PATHS_PER_PAGE)

    def page(self, sample: SampleSet, page: int) -> Paths:
        numbers = np.arange(page * PATHS_PER_PAGE, min((page + 1) * PATHS_PER_PAGE, sample.size))
        values_mw = np.repeat(self.forecast_mw[:, None], len(numbers), axis=1)
        for own, chosen in zip(self._sequences(sample).values(), self._chosen(sample, numbers).values(), strict=True):
            values_mw[..., own.columns] = own.values_mw[chosen].swapaxes(0, 1)
        paths, hours, units = self.of_values(values_mw), len(self.forecasts), len(self.column_of_unit)

        def stream(source: int) -> np.random.Generator:
            return np.random.default_rng([sample.seed, sample.purpose, _FIRST_STREAM + source, page])

        factors = {
            name: scatter.persistent_factors(stream(SOURCES.index(name)), hours, len(numbers))
            for name, scatter in self.sources.items()
        }
        if "generation" in factors:
            scaled_mw = paths.available_mw * np.where(self.is_derated, 1, factors.pop("generation").swapaxes(1, 2))
            capacity_mw = np.append(self.forecasts[0].capacity_mw, np.nan)[self.column_of_unit]
            paths.available_mw[:] = scaled_mw.clip(np.minimum(paths.available_mw, 0), capacity_mw)
        for name, demands in (("loads", slice(self.loads)), ("sgen", slice(self.loads, None))):
            if name in factors:
                own_factors = paths.demand_factors[..., demands]
                own_factors *= factors.pop(name).swapaxes(1, 2)[..., : own_factors.shape[2]]
        if self.outages:
            out = self.outages.drawn(stream(len(SOURCES)), hours, len(numbers))
            paths = replace(paths, units_out=out[..., :units], branches_out=out[..., units:])
        return replace(paths, curve_factors=factors)

    def of_values(self, values_mw: np.ndarray) -> Paths:
        """The paths with these values of the series, (hours, paths, columns), and nothing else amiss."""
        (hours, count, _), units = values_mw.shape, len(self.column_of_unit)
        available_mw, demand_factors = [], []
        for forecast, own_mw in zip(self.forecasts, values_mw, strict=True):
            possible_mw = forecast.possible(own_mw.T)
            available_mw.append(np.vstack([possible_mw, np.full(count, np.nan)])[self.column_of_unit].T)
            demand_factors.append(forecast.disturbances(possible_mw)[units:].T)
        none_out = np.zeros((hours, count, units), dtype=bool)
        return Paths(np.array(available_mw), np.array(demand_factors), none_out, none_out[..., :0])

    @property
    def forecast_mw(self) -> np.ndarray:
        """(hours, columns)."""
        return np.array([forecast.values_mw for forecast in self.forecasts])

    def _sequences(self, sample: SampleSet) -> dict[str, Sequences]:
        validates, found = sample.purpose == Purpose.VALIDATE, {}
        if self.past_days:
            found["past_day"] = self.past_days[validates]
        if self.ensemble:
            is_whole = sample.sampler == EVERY_MEMBER or len(self.ensemble) == 1
            found["member"] = self.ensemble if is_whole else self.ensemble[int(not validates) :: 2]
        return found

    def _chosen(self, sample: SampleSet, numbers: np.ndarray) -> dict[str, np.ndarray]:
        """The sequence of each kind that each of these paths follows. Members move on, to meet other past days."""
        counts = {name: len(own) for name, own in self._sequences(sample).items()}
        rounds = numbers // np.lcm.reduce([1, *counts.values()])
        return {name: (numbers + rounds * k) % count for k, (name, count) in enumerate(counts.items())}
