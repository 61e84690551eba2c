"""Every figure of docs/performance.md, from one run on an idle machine.

    python -m benchmarks.speed [PART ...]

Exits 1 if a target is missed.
"""

import argparse
import os
import platform

from threadpoolctl import threadpool_limits

from benchmarks import actors, fleets, load_flows, memory, searches
from benchmarks.timing import HEADING, Figure

PARTS = {
    "peers": load_flows.against_peers,
    "overhead": load_flows.evaluation_overhead,
    "search": searches.against_other_searches,
    "growth": load_flows.growth,
    "fleets": fleets.growth,
    "actors": actors.two_actors,
    "memory": memory.large_study,
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"Any of: {', '.join(PARTS)}. Default: all.")
    parts = parser.parse_args().parts or list(PARTS)
    if unknown := set(parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()}")
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}\n\n{HEADING}")
    missed, remarks = False, []
    with threadpool_limits(1):
        for outcome in (outcome for part in parts for outcome in PARTS[part]()):
            if isinstance(outcome, Figure):
                print(outcome, flush=True)
                missed |= outcome.missed
            else:
                remarks.append(outcome)
    print("", *remarks, sep="\n")
    return int(missed)


if __name__ == "__main__":
    raise SystemExit(main())
