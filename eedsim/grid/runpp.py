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
    return any(_converges(net, **guess, **options) for guess in _guesses(net, start))


def set_up(net: "pandapowerNet", **options: Any) -> None:
    """Have pandapower build its equations, and leave flat voltages as their solution."""
    _converges(net, init="flat", tolerance_mva=np.inf, **options)


def _converges(net: "pandapowerNet", **options: Any) -> bool:
    import pandapower

    # pandapower would otherwise hand the work to lightsim2grid, and spend seconds on compiling.
    fixed = {"lightsim2grid": False, "numba": False, "calculate_voltage_angles": True, "max_iteration": 30}
    logging.getLogger("pandapower").setLevel(logging.ERROR)
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        try:
            pandapower.runpp(net, **fixed, **options)
        except (pandapower.LoadflowNotConverged, FloatingPointError, np.linalg.LinAlgError):
            return False
    return True


def _guesses(net: "pandapowerNet", start: "pd.DataFrame | None") -> Iterable[dict[str, Any]]:
    if start is not None:
        start = start.reindex(net.bus.index)
        # As lists: pandapower compares them with a string if the net has a three-winding transformer.
        yield {"init_vm_pu": start.vm_pu.fillna(1.0).tolist(), "init_va_degree": start.va_degree.fillna(0.0).tolist()}
    yield {"init": "auto"}
    yield {"init": "flat"}
