"""Compare the refine step's least cost on random lossless fleets with a proven lower bound.

    python -m benchmarks.random_fleets [--units 5 13 40] [--fleets 10] [--seconds 20]

Fleets mix valve units, smooth units, zones and ramps, and have any demand and any slack. The bound
comes from a mixed-integer programme that shares no code with eedsim. Exits 1 if that programme
finds a dispatch that is cheaper than eedsim's by more than 0.001%.
"""

import argparse
import sys
import time
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

import eedsim
from eedsim.scenario.shipped import FOLDER

TOLERANCE = 1e-5


def random_fleet(rng: np.random.Generator, size: int) -> pd.DataFrame:
    """Units of valve40, with twins among them. In most fleets some lose their ripple or get a zone or ramps."""
    known = pd.read_csv(FOLDER / "valve40" / "units.csv").filter(regex="p_m|cost|valve")
    units = known.sample(size, replace=True, random_state=rng, ignore_index=True).astype(float)
    smooth, zoned, ramped, varied = (rng.random(size) < rng.choice([0, 0.2, 0.7]) for _ in range(4))
    span = units.p_max_mw - units.p_min_mw
    units.loc[smooth, "valve_amplitude"] = 0.0
    units.loc[varied, ["cost_linear", "valve_frequency"]] *= rng.uniform(0.8, 1.2, (varied.sum(), 2))
    units["zone_low"] = (units.p_min_mw + span * rng.uniform(0.1, 0.6, size)).round(1).where(zoned)
    units["zone_high"] = (units.zone_low + span * rng.uniform(0.05, 0.25, size)).round(1)
    units["p_previous_mw"] = (units.p_min_mw + span * rng.random(size)).where(ramped)
    units["ramp_up_mw"] = units["ramp_down_mw"] = (0.5 * span).where(ramped)
    return units


def intervals(unit: pd.Series) -> list[tuple[float, float]]:
    low = np.fmax(unit.p_min_mw, unit.p_previous_mw - unit.ramp_down_mw)
    high = np.fmin(unit.p_max_mw, unit.p_previous_mw + unit.ramp_up_mw)
    sides = [(low, np.fmin(high, unit.zone_low)), (np.fmax(low, unit.zone_high), high)]
    return sorted({(a, b) for a, b in sides if a <= b})


def ripple(unit: pd.Series | pd.DataFrame, p_mw: np.ndarray) -> np.ndarray:
    return abs(unit.valve_amplitude * np.sin(unit.valve_frequency * (unit.p_min_mw - p_mw)))


def cost(units: pd.DataFrame, p_mw: np.ndarray) -> float:
    return (units.cost_const + units.cost_linear * p_mw + units.cost_quadratic * p_mw**2 + ripple(units, p_mw)).sum()


def segments(unit: pd.Series, tried_mw: np.ndarray) -> list[tuple[float, float]]:
    """Its intervals, cut at valve points and at the outputs tried so far."""
    cuts = np.append(np.arange(unit.p_min_mw, unit.p_max_mw, np.pi / unit.valve_frequency), tried_mw)
    cuts = np.unique(cuts.round(9)) if unit.valve_amplitude else np.array([])
    return [pair for a, b in intervals(unit) for pair in pairwise([a, *cuts[(a < cuts) & (cuts < b)], b])]


def underestimate(units: pd.DataFrame, demand_mw: float, tried_mw: np.ndarray, seconds: float):
    """A lower bound and its dispatch. Chords lie below each ripple, and tangents below each parabola.

    The unknowns are a choice z and a part x ≤ z of each segment, then each unit's P and its P².
    """
    own = [(k, a, b) for k, unit in units.iterrows() for a, b in segments(unit, tried_mw[:, k])]
    owner, low, high = map(np.array, zip(*own, strict=True))
    at_low, at_high = (ripple(units.iloc[owner], end).to_numpy() for end in (low, high))
    n, m = len(units), len(owner)
    of, one = sparse.csr_array((np.ones(m), (owner, np.arange(m)))), sparse.eye_array(n)
    touch = np.vstack([np.linspace(units.p_min_mw, units.p_max_mw, 16), tried_mw]).ravel()
    each = sparse.vstack([one] * (len(touch) // n))
    rows = [
        ([of, None, None, None], 1, 1),
        ([-sparse.eye_array(m), sparse.eye_array(m), None, None], -np.inf, 0),
        ([of * low, of * (high - low), -one, None], 0, 0),
        ([None, None, np.ones((1, n)), None], demand_mw, demand_mw),
        ([None, None, each.multiply(2 * touch[:, None]), -each], -np.inf, touch**2),
    ]
    heights = [n, m, n, 1, len(touch)]
    limits = (np.hstack([np.broadcast_to(row[k], h) for row, h in zip(rows, heights, strict=True)]) for k in (1, 2))
    outcome = milp(
        np.concatenate([at_low, at_high - at_low, units.cost_linear, units.cost_quadratic]),
        constraints=LinearConstraint(sparse.block_array([row[0] for row in rows]), *limits),
        integrality=np.arange(2 * (m + n)) < m,
        bounds=Bounds(0, np.inf),
        options={"mip_rel_gap": TOLERANCE / 10, "time_limit": seconds},
    )
    if outcome.x is None:
        return -np.inf, None
    return outcome.mip_dual_bound + units.cost_const.sum(), outcome.x[2 * m : 2 * m + n]


def bracket(units: pd.DataFrame, demand_mw: float, seconds: float) -> tuple[float, float]:
    """A lower and an upper bound on the least cost. Each round makes the model exact at the last one's dispatch."""
    tried_mw, lower, upper = np.empty((0, len(units))), -np.inf, np.inf
    deadline = time.monotonic() + seconds
    while lower < upper * (1 - TOLERANCE / 5) and (left := deadline - time.monotonic()) > 0:
        bound, p_mw = underestimate(units, demand_mw, tried_mw, left)
        if p_mw is None:
            break
        tried_mw, lower, upper = np.vstack([tried_mw, p_mw]), max(lower, bound), min(upper, cost(units, p_mw))
    return lower, upper


def refined(units: pd.DataFrame, demand_mw: float, slack: int) -> float:
    """With next to no search, so that the refine step stands alone."""
    zones = (units.zone_low.astype(str) + "-" + units.zone_high.astype(str)).where(units.zone_low.notna())
    table = units.drop(columns=["zone_low", "zone_high"]).assign(prohibited_zones=zones)
    system = {"losses": "none", "units": table, "demand_mw": demand_mw, "slack": f"G{slack + 1}"}
    front = eedsim.run({"format": 1, "system": system, "search": {"population": 4, "generations": 1}}).front
    return cost(units, front.filter(regex="^p_").to_numpy()[0]) if front.feasible[0] else np.inf


def compare(size: int, seed: int, seconds: float) -> tuple[float, float, float]:
    """eedsim's relative excess over the lower and over the upper bound, and its CPU seconds."""
    rng = np.random.default_rng([size, seed])
    units = random_fleet(rng, size)
    floor, ceiling = np.sum([np.ravel(intervals(unit))[[0, -1]] for _, unit in units.iterrows()], axis=0)
    demand_mw = float(rng.uniform(floor, ceiling))
    started = time.process_time()
    ours = refined(units, demand_mw, rng.integers(size))
    spent = time.process_time() - started
    lower, upper = bracket(units, demand_mw, seconds)
    return (ours - lower) / ours, (ours - upper) / ours, spent


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--units", type=int, nargs="+", default=[5, 13, 40])
    parser.add_argument("--fleets", type=int, default=10, help="of each size")
    parser.add_argument("--seconds", type=float, default=20, help="for each fleet's bound")
    arguments = parser.parse_args()
    print("| Units | Fleets | Proven within 0.001% | Most above the bound | Beaten | Most CPU seconds |")
    print("|---|---|---|---|---|---|")
    beaten = 0
    for size in arguments.units:
        over_lower, over_upper, spent = np.transpose(
            [compare(size, k, arguments.seconds) for k in range(arguments.fleets)]
        )
        beaten += (lost := (over_upper > TOLERANCE).sum())
        cells = size, len(spent), (over_lower <= TOLERANCE).sum(), f"{over_lower.max():.5%}", lost, f"{spent.max():.1f}"
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)
    return int(beaten > 0)


if __name__ == "__main__":
    sys.exit(main())
