"""The one place that calls pandapower's load flow."""

import logging
import warnings
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import pandas as pd
    from pandapower import pandapowerNet


def runpp(net: "pandapowerNet", start: "pd.DataFrame | None", **options: Any) -> bool:
    """Solve from `start` (vm_pu and va_degree by bus), else from pandapower's own first guesses."""
    import pandapower

    # pandapower would otherwise hand the work to lightsim2grid, and spend seconds on compiling.
    fixed = {"lightsim2grid": False, "numba": False, "calculate_voltage_angles": True, "max_iteration": 30}
    logging.getLogger("pandapower").setLevel(logging.ERROR)
    for guess in _guesses(net, start):
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            try:
                pandapower.runpp(net, **fixed, **guess, **options)
            except (pandapower.LoadflowNotConverged, FloatingPointError, np.linalg.LinAlgError):
                continue
        return True
    return False


def _guesses(net: "pandapowerNet", start: "pd.DataFrame | None") -> Iterable[dict[str, Any]]:
    if start is not None:
        start = start.reindex(net.bus.index)
        # As lists: pandapower compares them with a string if the net has a three-winding transformer.
        yield {"init_vm_pu": start.vm_pu.fillna(1.0).tolist(), "init_va_degree": start.va_degree.fillna(0.0).tolist()}
    yield {"init": "auto"}
    yield {"init": "flat"}
