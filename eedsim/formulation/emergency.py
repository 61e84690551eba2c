"""The limits that are in force once something has tripped."""

from dataclasses import dataclass, field, replace

import numpy as np

from eedsim.grid.topology import Equations

_IDLE_MVAR = 1e-3  # what a bus without any holder may seem to give, by the load flow's tolerance


@dataclass(frozen=True)
class Emergency:
    loading_percent: np.ndarray  # (watched branches,)
    checks_units: bool = True
    lost_mvar: np.ndarray = field(default_factory=lambda: np.zeros((2, 0, 1)))  # (low or high, reactive rows, units)

    def on(self, network: Equations | None) -> "Emergency":
        """With what each unit's loss takes from the reactive limits of that network."""
        if network is None or (breakers := network.topology.breakers) is None:
            return self
        own_mvar = breakers.reactive_mvar + np.array([[_IDLE_MVAR], [-_IDLE_MVAR]])
        return replace(self, lost_mvar=breakers.holders_at(network.gauges.reactive_nodes).toarray() * own_mvar[:, None])
