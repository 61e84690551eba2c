"""pandapower nets to and from JSON, always through the screen."""

import copy
from dataclasses import replace
from typing import TYPE_CHECKING

from eedsim.errors import InputError
from eedsim.files.networks.json_screen import UNUSED_TABLES, screen
from eedsim.files.networks.pandapower_elements import CONTROLLERS_NOTE
from eedsim.files.networks.pandapower_net import describe_net
from eedsim.files.networks.switches import AS_FILED, Switches
from eedsim.grid.network import Network

if TYPE_CHECKING:
    from pandapower import pandapowerNet


def read_json(text: str, label: str, switches: Switches = AS_FILED) -> Network:
    screened = screen(text, label)
    import pandapower

    try:
        net = pandapower.from_json_string(screened.text, convert=True, drop_invalid_geodata=True)
    except Exception as error:  # its reader checks nothing, so a damaged table can raise anything
        if "is newer than" in str(error):
            raise InputError(
                f"{label}: saved by a newer pandapower than {pandapower.__version__}, which is installed here. "
                "Upgrade it with `pip install --upgrade pandapower`."
            ) from error
        raise InputError(
            f"{label}: pandapower {pandapower.__version__} cannot read this net ({error}). "
            "Save it again with pandapower.to_json."
        ) from error
    network = describe_net(net, label, switches)
    return replace(network, notes=(*network.notes, CONTROLLERS_NOTE)) if screened.had_controllers else network


def write_json(net: "pandapowerNet", label: str) -> str:
    import pandapower

    # Controllers may be of the user's own classes, which the screen would refuse.
    data = copy.copy(net)
    for table in UNUSED_TABLES:
        data.pop(table, None)
    return screen(pandapower.to_json(data), label).text
