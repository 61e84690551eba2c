"""Users' tables, read as people save them (docs/tables.md).

A source becomes sheets of raw cells (`delimited`, `workbook`, `frames`). `sources` picks the sheet and finds
its header, `table` names the columns, and one module per kind of table gives them meaning.
"""

from eedsim.scenario.tables.dispatches import read_dispatches
from eedsim.scenario.tables.loss_matrix import read_loss_matrix
from eedsim.scenario.tables.profile import Profile, read_profile
from eedsim.scenario.tables.sources import Source
from eedsim.scenario.tables.text import read_text
from eedsim.scenario.tables.units import UnitTable, read_units

__all__ = [
    "Profile",
    "Source",
    "UnitTable",
    "read_dispatches",
    "read_loss_matrix",
    "read_profile",
    "read_text",
    "read_units",
]
