"""Waiting for other processes, however slow the machine is."""

import time

_PATIENCE_S = 240


def until(condition):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + _PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited in vain at line {condition.__code__.co_firstlineno}"
        time.sleep(0.05)
    return value
