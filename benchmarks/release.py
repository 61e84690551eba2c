"""The kernel beside that of a release, from git. They take turns, and so need no common peer."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.load_flows import instances, races
from benchmarks.timing import Figure, seconds
from eedsim import Scenario

RELEASE = "35866b3"
_TURNS = 40
# In the release's own names. For each line that it reads, it times that race once.
_THEIRS = """
import sys
import pandapower.networks as nets
from threadpoolctl import threadpool_limits
from benchmarks import load_flows as own
from benchmarks.timing import seconds

threadpool_limits(1)
scenarios = [
    own.ieee30_for_peers(),
    own._for_peers("ieee118-stochastic", nets.case118()),
    own._for_peers("pegase1354-stochastic", nets.case1354pegase()),
]
for line in sys.stdin:
    race, sd, count = line.split()
    scenario = scenarios[int(race)]
    given = own._instances(scenario, float(sd), int(count))
    print(*seconds(lambda: scenario.problem.engine.solve(*given), repeats=3), flush=True)
"""


def against_release() -> Iterator[Figure]:
    """Voltage set points, which the release cannot decide, make each call's nominal case take longer."""
    with tempfile.TemporaryDirectory() as folder, _on_one_core():
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=Path(__file__).parents[1])
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
        command = [sys.executable, "-W", "ignore", "-c", _THEIRS]
        with subprocess.Popen(command, cwd=folder, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as release:
            for race, (plain, controlled) in enumerate(zip(races({}), races({"controls.voltages": True}), strict=True)):
                buses = len(plain[0].system.case.network.net.bus)
                what = f"Speed at {buses} buses, against release {RELEASE}"
                yield Figure(what, *_in_turns(release, race, *plain), at_least=0.9)
                what = "The same, while deciding voltage set points too"
                yield Figure(what, *_in_turns(release, race, *controlled), at_least=0.9)


@contextmanager
def _on_one_core() -> Iterator[None]:
    """Where that can be asked for. The cores of a virtual machine differ in speed from moment to moment."""
    if sys.platform != "linux":
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def _in_turns(
    release: subprocess.Popen[str], race: int, scenario: Scenario, sd: float, count: int
) -> tuple[float, str]:
    """The median ratio of neighbouring turns. Least times would compare two processes' luckiest moments."""
    assert release.stdin and release.stdout
    solve, old, new = partial(scenario.problem.solve, *instances(scenario, sd, count)), [], []
    for _ in range(_TURNS):
        print(race, sd, count, file=release.stdin, flush=True)
        old.append(float(release.stdout.readline()))
        new += seconds(solve, repeats=3)
    detail = " and ".join(f"{np.median(own) / count * 1e6:.3g} µs" for own in (new, old))
    return float(np.median(np.divide(old, new))), detail
