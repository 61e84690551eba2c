"""The changes to a network that a scenario's settings imply."""

import copy
from dataclasses import replace

import numpy as np

from eedsim.errors import listing
from eedsim.grid.elements import column, is_reference, running
from eedsim.grid.network import Generator, Network


def further_grids(network: Network) -> list[Generator]:
    """The references that share an island with an earlier one. Fixed angles decide what these supply."""
    from pandapower.topology import connected_component, create_nxgraph

    if len(references := [each for each in network.generators if is_reference(network, each)]) < 2:
        return []
    graph, balanced, further = create_nxgraph(network.net, include_dclines=False), set[int](), []
    for reference in references:
        if reference.bus in balanced:
            further.append(reference)
        else:
            balanced |= set(connected_component(graph, reference.bus))
    return further


def with_grids_dispatched(network: Network) -> Network:
    """Each further grid becomes a generator: it holds its voltage, but not its angle."""
    return as_generators(network, further_grids(network), slack=False)[0]


def as_generators(network: Network, grids: list[Generator], slack: bool) -> tuple[Network, dict[Generator, Generator]]:
    """With these references as rows of the table `gen`; and what each has become."""
    import pandapower

    net, turned = copy.deepcopy(network.net), {}
    for grid in grids:
        if grid.table == "gen":
            net.gen.at[grid.index, "slack"] = slack
            continue
        row, costs = net.ext_grid.loc[grid.index], (net.poly_cost, net.pwl_cost)
        given = row[row.index.intersection(["name", "min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar"])]
        index = grid.index if network.matpower else None  # MATPOWER's generators are known by their row
        index = int(pandapower.create_gen(net, grid.bus, grid.p_mw, row.vm_pu, index=index, slack=slack, **given))
        net.ext_grid = net.ext_grid.drop(grid.index)
        for table in costs:
            table.loc[(table.et == "ext_grid") & (table.element == grid.index), ["et", "element"]] = "gen", index
        turned[grid] = replace(grid, table="gen", index=index)
    return replace(network, net=net, generators=tuple(turned.get(each, each) for each in network.generators)), turned


def with_sgens_limited(network: Network, enforce: bool) -> Network:
    """Bring each static generator's reactive set point within its limits, as `enforce_q_lims` does, or else say so."""
    rows = running(network, "sgen")
    rows = rows.drop([each.index for each in network.generators if each.q_per_p is not None])
    within = rows.q_mvar.clip(column(rows, "min_q_mvar", -np.inf), column(rows, "max_q_mvar", np.inf))
    if not len(beyond := rows.index[(within - rows.q_mvar).abs() > 1e-9]):
        return network
    names = [f"G{index}" if network.matpower else f"sgen {index}" for index in beyond]
    note = f"{listing(names)}: the reactive set point is beyond its limits, "
    if not enforce:
        return replace(network, notes=(*network.notes, note + 'and stays so unless constraints.reactive = "switch".'))
    net = copy.deepcopy(network.net)
    net.sgen.loc[beyond, "q_mvar"] = within[beyond]
    return replace(network, net=net, notes=(*network.notes, note + "and is brought within them."))
