"""One row of the constraint table."""

from typing import NamedTuple


class Limit(NamedTuple):
    """A named quantity, and the range within which it must stay."""

    name: str
    kind: str  # the key of [constraints] that enforces it, or "units"
    symbol: str  # of its unit of measure
    low: float
    high: float
