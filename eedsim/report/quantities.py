"""What a result measures, and how its numbers are written."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from eedsim.common.formatting import decimals_for, significant
from eedsim.formulation.quantities import quantity, with_pollutants
from eedsim.results.record import Record
from eedsim.results.summary import risk_measure_of, unit_of
from eedsim.scenario.schema import DEFAULT_CVAR

MISSING = "–"


@dataclass(frozen=True)
class ShownQuantity:
    name: str  # as in `objectives.minimize`
    noun: str
    unit: str
    decimals: int
    is_expected: bool = False  # whether its headline value is a mean over instances
    risk_measure: str = ""  # what its objective is, such as "mean + 2 sd". Empty if that is the headline value

    @property
    def nominal(self) -> str | None:
        """Its column of nominal values. Unreliability has none."""
        return quantity(self.name).column

    @property
    def objective(self) -> str:
        return f"{self.name}_objective"

    @property
    def headline(self) -> str:
        """The column that the report quotes, unless it names another measure."""
        return f"{self.name}_mean" if self.nominal else self.objective

    @property
    def title(self) -> str:
        return self._with_unit(self.noun.capitalize())

    @property
    def headline_label(self) -> str:
        return f"Expected {self.noun}" if self.is_expected else self.noun.capitalize()

    @property
    def headline_title(self) -> str:
        return self._with_unit(self.headline_label)

    @property
    def objective_title(self) -> str:
        if not self.risk_measure:
            return self.headline_title
        return self._with_unit(f"{self.noun.capitalize()}, {self.risk_measure}")

    def number(self, value: float) -> str:
        return number(value, self.decimals)

    def amount(self, value: float) -> str:
        return f"{self.number(value)} {self.unit}".strip()

    def _with_unit(self, label: str) -> str:
        return f"{label} ({self.unit})" if self.unit else label


def quantities(result: Record) -> dict[str, ShownQuantity]:
    """All that the front has columns for, by name."""
    summary, front = result.summary, result.front
    return {
        name: ShownQuantity(
            name=name,
            noun=known.noun,
            unit=unit_of(summary, name),
            decimals=_decimals(front[f"{name}_objective"], known.digits),
            is_expected=summary["stochastic"] and known.column is not None,
            risk_measure=risk_measure(result) if is_risk_adjusted(result) and known.column else "",
        )
        for name, known in with_pollutants(summary.get("pollutants", [])).items()
        if f"{name}_objective" in front
    }


def objectives(result: Record) -> list[ShownQuantity]:
    measured = quantities(result)
    return [measured[name] for name in result.summary["objectives"]]


def risk_measure(result: Record) -> str:
    """What an objective's value is: "mean + 2 sd", say."""
    return risk_measure_of(result.summary) if result.summary["stochastic"] else "nominal"


def cvar_level(result: Record) -> float:
    return result.summary["settings"]["objectives"].get("cvar", DEFAULT_CVAR)


def is_risk_adjusted(result: Record) -> bool:
    """Whether the objectives differ from the expected values."""
    return risk_measure(result) not in ("nominal", "mean")


def number(value: float | None, decimals: int = 2) -> str:
    return MISSING if value is None or not math.isfinite(value) else f"{value:z,.{decimals}f}"


def reliability(share: float) -> str:
    """Rounded down, so that a near miss never reads as the target, nor as 100%."""
    return f"{math.floor(share * 1e4 + 1e-6) / 1e4:.2%}"


def rate(share: float) -> str:
    return "under 0.01%" if 0 < share < 1e-4 else f"{share:.2%}"


def amount(value: float, unit: str) -> str:
    """A limit, or a value beside it."""
    return f"{significant(round(value, 5))}{'' if unit == '%' else ' '}{unit}"


def stated(share: float) -> str:
    """A target or confidence, with just the digits that it was given."""
    return f"{share * 100:g}%"


def numbers(values: pd.Series) -> list[str]:
    """A column, with the digits that its largest needs."""
    decimals = min(decimals_for(values.abs().max(), 4), 3) * bool(values.round(3).any())
    return [number(value, decimals) for value in values]


def _decimals(values: pd.Series, digits: int) -> int:
    return decimals_for(values[np.isfinite(values)].abs().median(), digits)
