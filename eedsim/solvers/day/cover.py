"""Reserve in the commitment's programme for the loss of each listed unit, on a copper plate."""

import numpy as np

from eedsim.formulation.day import Day
from eedsim.solvers.day.milp import Milp
from eedsim.solvers.day.reserve import LOSS_ALLOWANCE
from eedsim.solvers.day.units import Units


def add_cover(milp: Milp, day: Day, units: Units, secured: np.ndarray) -> np.ndarray:
    """The others' room is at least its output. `secured` is (hours, outages). Returns what is lacking."""
    fleet, security = day.fleet, day.whole.security
    if not (security and security.constraints.emergency and security.constraints.emergency.checks_units):
        return milp.variables((0,))
    listed = secured @ security.trips.units.T
    listed[:, fleet.slack] &= fleet.rule != "slack"  # whose heir only the load flow knows
    holds, (hour, unit) = fleet.participation > 0, np.nonzero(listed)
    room, lacking = milp.variables((len(day),), low=-np.inf), milp.variables((len(hour),))
    rows = milp.require((room, -1), low=0, high=0)[:, None]
    milp.add(rows, units.online[:, holds], fleet.p_max_mw[holds])
    milp.add(rows, units.outputs[:, holds], -1)
    own = (units.online[hour, unit], -(fleet.p_max_mw * holds)[unit])
    allowance = LOSS_ALLOWANCE if day.grid else 1.0
    milp.require((room[hour], 1), (lacking, 1), own, (units.outputs[hour, unit], holds[unit] - allowance), low=0)
    return lacking
