"""A case in which only some units run. The reference moves to one that does."""

import copy
from dataclasses import replace

import numpy as np

from eedsim.grid.adjusting import as_generators
from eedsim.grid.case import Case
from eedsim.grid.demand import scaled_columns
from eedsim.grid.elements import column, is_reference, reference_count
from eedsim.model.fleet import Fleet


def has_one_reference(case: Case) -> bool:
    return reference_count(case.network) == 1


def with_movable_reference(case: Case) -> Case:
    """A lone external grid becomes a generator that is marked as the slack, for that mark can be handed on."""
    grids = [unit for unit in case.units if unit.table == "ext_grid"]
    if not (grids and has_one_reference(case)):
        return case
    network, turned = as_generators(case.network, grids, slack=True)
    return Case(network, tuple(turned.get(unit, unit) for unit in case.units), case.notes)


def reactive_ranges(case: Case) -> np.ndarray:
    """(units, units): the Mvar of range that the column's unit adds to the row's bus. NaN in a static unit's row."""
    gens = case.network.net.gen
    spans = dict(zip(gens.index, column(gens, "max_q_mvar", 1e9) - column(gens, "min_q_mvar", -1e9), strict=True))
    own = np.array([spans[unit.index] if unit.table == "gen" else 1e9 * (not unit.static) for unit in case.units])
    buses, static = np.array([[unit.bus, unit.static] for unit in case.units]).T
    return np.where(static[:, None], np.nan, (buses[:, None] == buses) * own)


def slack_among(fleet: Fleet, online: np.ndarray, ranges_mvar: np.ndarray | None) -> int:
    """The fleet's own if it can serve, and if that matters. Or else the firm unit whose bus is the strongest.

    A reference bus must hold its voltage in every instance, so it needs all the reactive range that it can get.
    """
    if online[fleet.slack] and fleet.firm[fleet.slack] and (fleet.rule == "slack" or online.all()):
        return fleet.slack
    strength = np.zeros(len(fleet)) if ranges_mvar is None else ranges_mvar @ online
    able = online & np.isfinite(strength)
    ranks = fleet.p_max_mw - fleet.p_min_mw, np.nan_to_num(strength), fleet.participation > 0, fleet.firm, able
    return int(np.lexsort(ranks)[-1])


def committed(case: Case, online: np.ndarray, slack: int, scaling: np.ndarray | None = None) -> Case:
    """`scaling` (loads,) multiplies the loads."""
    net = copy.deepcopy(case.network.net)
    for unit in (unit for unit, on in zip(case.units, online, strict=True) if not on):
        net[unit.table].at[unit.index, "in_service"] = False
    if case.units[slack].table == "gen" and not is_reference(case.network, case.units[slack]):
        net.gen["slack"] = net.gen.index == case.units[slack].index
    if scaling is not None:
        for table, loads in case.loads.assign(factor=scaling).groupby("table"):
            net[table].loc[loads.row, scaled_columns(str(table))] *= loads.factor.to_numpy()[:, None]
    return Case(replace(case.network, net=net), case.units, case.notes)
