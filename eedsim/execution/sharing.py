"""How pools share a cluster's CPUs.

Ray queues an actor until a CPU is free, but never takes one back. So each pool looks at what the
others hold and await, and a rich pool gives a CPU up to a poor one. Nobody is in charge.
"""

import uuid
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import ray
from ray._private.state import actors

_PREFIX = "eedsim/"


@dataclass(frozen=True)
class Claim:
    held: int = 0  # actors that have a CPU
    queued: int = 0  # actors that wait for one


def actor_name(pool: str, number: int) -> str:
    return f"{_PREFIX}{pool}/{number}"


@ray.remote(num_cpus=0)
class _Sign:
    pass


def put_up_sign() -> Any:
    """For a batch, whose tasks the pools cannot see. While this actor lives, they know that CPUs will come free."""
    return _Sign.options(name=actor_name(uuid.uuid4().hex, 0)).remote()  # type: ignore[attr-defined]


def claims() -> dict[str, Claim]:
    """Every pool on the cluster, of any job. Ray's public state API would need the dashboard."""
    held, queued = Counter[str](), Counter[str]()
    # In this order, an actor that starts between the two calls is counted once.
    for actor in (actors(actor_state_name="PENDING_CREATION") | actors(actor_state_name="ALIVE")).values():
        if actor["Name"].startswith(_PREFIX):
            (held if actor["Pid"] else queued)[actor["Name"].split("/")[1]] += 1
    return {pool: Claim(held[pool], queued[pool]) for pool in held | queued}


def fair_size(own: Claim, rivals: Sequence[Claim], free_cpus: int, most: int | None) -> int:
    """How many actors a pool should have now, queued ones included."""
    if poorer := [rival for rival in rivals if rival.queued and rival.held < own.held]:
        return own.held - (not free_cpus and any(rival.held + 1 < own.held for rival in poorer))
    # A queued actor is how a pool asks, of its rivals and of an autoscaler alike.
    asks = not own.held or most is not None or any(rival.held > own.held + 1 for rival in rivals)
    size = own.held + max(own.queued, free_cpus, asks)
    return min(size, most or size)
