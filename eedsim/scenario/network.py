"""A scenario's network: read, scaled to its demand, and paired with its units."""

from typing import Any

from eedsim.errors import InputError
from eedsim.files.networks import load_network
from eedsim.files.tables import UnitTable
from eedsim.grid.case import Case, running, total_mw, with_loads_scaled
from eedsim.grid.network import Network
from eedsim.scenario.claims import claim_generators, network_table
from eedsim.scenario.schema import Settings


def read_network(source: Any, settings: Settings) -> Network:
    return _scaled(load_network(source, settings.controls.voltages), settings)


def implied_units(network: Network) -> tuple[UnitTable, list[str]]:
    """For a scenario without a unit table."""
    return network_table(network, total_mw(running(network, "load")))


def case_of(network: Network, table: UnitTable, settings: Settings) -> Case:
    claimed = claim_generators(table, [generator.bus for generator in network.generators], network.label)
    return Case(network, tuple(network.generators[k] for k in claimed))


def _scaled(network: Network, settings: Settings) -> Network:
    factor, own_mw = settings.system.load_factor, total_mw(running(network, "load"))
    if settings.system.demand_mw is not None:
        if own_mw <= 0:
            raise InputError(
                f"{network.label}: its loads sum to {own_mw:g} MW, so system.demand_mw cannot scale them. Remove it."
            )
        factor *= settings.system.demand_mw / own_mw
    return network if factor == 1 else with_loads_scaled(network, factor)
