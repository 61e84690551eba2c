"""Run the shipped benchmark systems with default settings, and compare their ends with the known optima.

    python -m benchmarks.optima [--seeds 5] [SCENARIO ...]

Prints a Markdown table of the worst run of each. Exits 1 if any is more than 0.001% off.
"""

import argparse
import sys
import time

import pandas as pd

import eedsim

TOLERANCE = 1e-5
OPTIMA = {
    "ieee30-d1": {"cost": 600.1114, "emission": 0.194203},
    "ieee30-b-matrix": {"cost": 605.9984, "emission": 0.194179},
    "gaing6": {"cost": 15_449.90},
    "gaing15": {"cost": 32_704.45},
    "basu10": {"cost": 111_497.63, "emission": 3_932.24},
    "valve13": {"cost": 17_963.83},
    "valve40": {"cost": 121_412.54, "emission": 176_682.26},
}


def measure(name: str, seed: int) -> dict[str, float]:
    started = time.process_time()
    front = eedsim.run(eedsim.load_scenario(name, {"search.seed": seed})).front.query("feasible")
    return {**front[list(OPTIMA[name])].min(), "points": len(front), "seconds": time.process_time() - started}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("scenarios", nargs="*", default=list(OPTIMA), help=", ".join(OPTIMA))
    parser.add_argument("--seeds", type=int, default=5)
    arguments = parser.parse_args()
    if unknown := set(arguments.scenarios) - set(OPTIMA):
        parser.error(f"no optimum is known for {', '.join(sorted(unknown))}")
    print("| Scenario | Least | Known | Worst seed | Off by | Fewest points | Most CPU seconds |")
    print("|---|---|---|---|---|---|---|")
    missed = False
    for name in arguments.scenarios:
        runs = pd.DataFrame([measure(name, seed) for seed in range(1, arguments.seeds + 1)])
        for objective, known in OPTIMA[name].items():
            worst = runs[objective].max(skipna=False)
            off = abs(runs[objective] / known - 1).max(skipna=False)
            missed |= not off <= TOLERANCE
            figures = f"{known:,} | {worst:,.9g} | {off:.5%} | {runs.points.min()} | {runs.seconds.max():.1f}"
            print(f"| `{name}` | {objective} | {figures} |", flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
