"""What can be minimised or capped. A result's columns, the terminal and the report all read this registry."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

UNRELIABILITY = "unreliability"
SHORTFALL = "shortfall"  # measured in each instance, and reported as its mean alone


@dataclass(frozen=True)
class Quantity:
    name: str  # as in `objectives.minimize`
    noun: str
    symbol: str | None  # of its unit of measure; None where the scenario gives it
    column: str | None  # of its nominal value; None if it has none
    best: str  # what to call the dispatch that has the least of it
    digits: int  # how many are worth showing

    def unit(self, emission_unit: str, total: bool = False) -> str:
        """With `total`, of its sum over some hours."""
        symbol = emission_unit if self.symbol is None else self.symbol
        if not (total and symbol):
            return symbol
        return "MWh" if symbol == "MW" else re.sub(r" ?(/ ?|per )(h|hr|hour)$", "", symbol)


QUANTITIES: Mapping[str, Quantity] = {
    quantity.name: quantity
    for quantity in (
        Quantity("cost", "cost", "$/h", "cost", "cheapest", 5),
        Quantity("emission", "emission", None, "emission", "cleanest", 5),
        Quantity("loss", "losses", "MW", "loss_mw", "lowest losses", 4),
        Quantity("security", "security index", "", "security", "most secure", 4),
        Quantity(UNRELIABILITY, "unreliability", "", None, "most reliable", 3),
    )
}


def quantity(name: str) -> Quantity:
    """Any name that is not in the registry is a further pollutant's."""
    return QUANTITIES.get(name) or Quantity(name, name, None, name, f"lowest {name}", 5)


def with_pollutants(pollutants: Iterable[str]) -> dict[str, Quantity]:
    """The registry, in the order in which to show it."""
    cost, emission, *others = QUANTITIES
    return {name: quantity(name) for name in (cost, emission, *pollutants, *others)}
