"""The example networks that come with pandapower."""

import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING

from eedsim.errors import InputError, suggestion

if TYPE_CHECKING:
    from pandapower import pandapowerNet

PREFIX = "pandapower:"


def bundled_net(name: str) -> "pandapowerNet":
    known = builders()
    if name not in known:
        raise InputError(f"{PREFIX}{name}: pandapower has no such network. {suggestion(name, known)}")
    return known[name]()


def builders() -> dict[str, Callable[[], "pandapowerNet"]]:
    """pandapower.networks also exposes all that it imports, file readers included: leave those out."""
    import pandapower.networks

    return {
        name: function
        for name, function in inspect.getmembers(pandapower.networks, inspect.isfunction)
        if function.__module__.startswith("pandapower.networks.")
        and not name.startswith("_")
        and _needs_no_arguments(function)
    }


def _needs_no_arguments(function: Callable[..., object]) -> bool:
    try:
        inspect.signature(function).bind()
    except TypeError:
        return False
    return True
