"""What can be minimised. A result's columns, the terminal and the report all read this registry."""

from collections.abc import Mapping
from dataclasses import dataclass

UNRELIABILITY = "unreliability"


@dataclass(frozen=True)
class Quantity:
    name: str  # as in `objectives.minimize`
    noun: str
    symbol: str | None  # of its unit of measure; None where the scenario gives it
    column: str | None  # of its nominal value; None if it has none
    best: str  # what to call the dispatch that has the least of it
    digits: int  # how many are worth showing

    def unit(self, emission_unit: str) -> str:
        return emission_unit if self.symbol is None else self.symbol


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
