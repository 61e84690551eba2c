"""A network as its file describes it, before any scenario has touched it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd
    from pandapower import pandapowerNet


@dataclass(frozen=True)
class Generator:
    """An in-service generator that a unit table may claim."""

    name: str  # G1, G2, … in the file's order
    table: Literal["ext_grid", "gen", "sgen"]
    index: int  # its row label in that table
    bus: int
    p_mw: float  # its set point, scaling included
    p_min_mw: float  # NaN where the file gives none
    p_max_mw: float
    cost_polynomial: tuple[float, ...] = ()  # $/h; the constant first, P in MW
    cost_points: tuple[tuple[float, float], ...] = ()  # a piecewise-linear cost, as (MW, $/h)


@dataclass(frozen=True)
class Network:
    """A pandapower net, and what pandapower's tables cannot hold.

    A branch table may carry a column `rating_mva` (inf: unrated), which then takes the place of
    pandapower's own rating, a column `label`, by which users know the branch, and the columns
    `min_angle_degree` and `max_angle_degree`.
    """

    label: str  # names the source in messages
    net: "pandapowerNet"
    generators: tuple[Generator, ...]
    trafo_model: Literal["t", "pi"] = "t"
    start: "pd.DataFrame | None" = None  # the file's vm_pu and va_degree, indexed as net.bus
    notes: tuple[str, ...] = ()  # what the reader decided on the user's behalf
    matpower: "Mapping[str, np.ndarray] | None" = None  # the tables of a MATPOWER case, as its file holds them


@dataclass(frozen=True)
class Outline:
    """Enough of a network to check a unit table against."""

    label: str
    generator_buses: tuple[int, ...]
    load_mw: float
