"""The simulation of RTS-GMLC days with redispatch. rts-gmlc/README.md says where the data go.

    python -m benchmarks.simulation check [DAY ...]  some paths of the cheapest schedule, checked with runpp
    python -m benchmarks.simulation speed [DAY ...]  a simulated hour against one call of runpp
    python -m benchmarks.simulation actors           a short backtest on one actor and on two
    python -m benchmarks.simulation backtest FOLDER [FIRST_DAY]
                                                     every seventh day for 36 weeks, with three reserve rules.
                                                     It goes on from FOLDER

Each prints a Markdown table, and exits 1 if a target is missed.
"""

import argparse
import heapq
import sys
import time
from collections.abc import Iterator
from itertools import cycle, islice

import numpy as np
import pandapower as pp
import pandas as pd
from threadpoolctl import threadpool_limits

import eedsim
from benchmarks import rts_check
from benchmarks.rts_gmlc import SCENARIO
from benchmarks.timing import HEADING, Figure, seconds
from eedsim.evaluation.hours import Hours
from eedsim.model.paths import PATHS_PER_PAGE
from eedsim.model.sampling import Purpose
from eedsim.simulation.operation import LOAD_FLOW, SHED_LOAD, SURPLUS, operate
from eedsim.simulation.outlook import ScheduleToOperate, prepare_day
from eedsim.study.given import stored_schedule

CHECKED_PATHS = 6  # half of them those that fail, or else that start the most units
TIMED_PAGES = 2
BACKTEST_WEEKS = 36


class Simulation:
    """The cheapest schedule of a day, ready to be operated."""

    def __init__(self, date: str, **overrides: object) -> None:
        keys = {"horizon.start": date, "objectives.minimize": ["cost"], "validation.samples": 64, **overrides}
        scenario = eedsim.load_scenario(SCENARIO, keys)
        self.result, self.day = eedsim.run(scenario, executor="inline"), scenario.day
        self.schedule = stored_schedule(self.result.schedule, 0, self.day.whole.decisions, ["cost"])
        self.hours = Hours(self.day)
        self.ahead = prepare_day(self.hours, ScheduleToOperate.of(self.day, self.schedule))

    def page(self, number: int) -> tuple:
        paths = self.day.uncertainty.page(self.day.uncertainty.sample(1, Purpose.VALIDATE, 1000), number)
        return paths, *operate(self.hours, self.schedule, self.ahead, paths)


def check(days: list[str]) -> bool:
    """The schedules have no target and no reserve, so that many paths start units or fail."""
    print("| Day | Hours checked | Quick starts | Hours that fail | Faults |\n" + "|---" * 5 + "|")
    met = True
    for date in days:
        simulation = Simulation(date, **{"reliability.target": None, "reliability.reserve_quantiles": []})
        paths, outcomes, units = simulation.page(0)
        failed, starts = (outcomes.failure >= 0).sum(axis=0), outcomes.quick_starts.sum(axis=0)
        chosen = {*np.lexsort((-starts, -failed))[: CHECKED_PATHS // 2].tolist(), *range(CHECKED_PATHS // 2)}
        faults = [fault for path in chosen for fault in _faults(simulation, paths, outcomes, units, path)]
        counts = 24 * len(chosen), starts[list(chosen)].sum(), failed[list(chosen)].sum()
        print(f"| {date} | {' | '.join(map(str, counts))} | {'; '.join(faults[:6]) or 'none'} |", flush=True)
        met &= not faults
    return met


def _faults(simulation: Simulation, paths: object, outcomes: object, units: object, path: int) -> Iterator[str]:
    plan, names, times = simulation.result.schedule, simulation.day.fleet.names, simulation.result.hours.time
    operated = plan.assign(online=units.online[:, path].ravel(), p_mw=units.p_mw[:, path].ravel())
    available = pd.DataFrame(paths.available_mw[:, path], times, names).dropna(axis="columns")
    yield from rts_check.faults_of_a_path(plan, operated, available, outcomes.totals[:, :, path].sum(axis=1))
    buses = simulation.day.grid.case.loads.bus.to_numpy()
    for hour, (time_, slack) in enumerate(zip(times, simulation.result.hours.slack, strict=True)):
        served = paths.demand_factors[hour, path] - units.shed_mw[hour, path] / simulation.day.loads_mw(hour)
        rows = (table[table.time == time_] for table in (plan, operated))
        found = rts_check.violations_after_redispatch(*rows, slack, pd.Series(served, buses))
        name = outcomes.failure_names[failure, 0] if (failure := outcomes.failure[hour, path]) >= 0 else None
        value = outcomes.failure_values[0, hour, path]
        if name in (SHED_LOAD, SURPLUS):
            is_right = np.isclose(value, units.shed_mw[hour, path].sum()) and "balance" not in found
        elif name in (None, LOAD_FLOW):
            is_right = list(found) == [LOAD_FLOW] * bool(name)
        else:
            is_right = np.isclose(found.get(name, np.nan), value, atol=rts_check.TOLERANCE) and "balance" not in found
        if not is_right:
            yield f"path {path} at {time_:%H:%M}: eedsim has {name} {value}, and runpp {found}"


def speed(days: list[str]) -> bool:
    print(HEADING)
    met = True
    for date in days:
        simulation = Simulation(date)
        plan, hour = simulation.result.schedule, simulation.result.hours.iloc[12]
        net = rts_check.solved(plan[plan.time == hour.time], hour.slack)
        with threadpool_limits(1):
            ours, theirs = seconds(
                lambda own=simulation: [own.page(number) for number in range(TIMED_PAGES)],
                lambda net=net: [pp.runpp(net, enforce_q_lims=True, lightsim2grid=False) for _ in range(50)],
                repeats=3,
            )
        ours, theirs = ours / (TIMED_PAGES * PATHS_PER_PAGE * 24), theirs / 50
        detail = f"{ours * 1e3:.2f} ms against {theirs * 1e3:.1f} ms; {ours * 24_000:.0f} s for 1,000 days"
        print(
            figure := Figure(f"runpp against a simulated hour, {date}", theirs / ours, detail, at_least=10), flush=True
        )
        met &= not figure.missed
    return met


def actors() -> bool:
    def timed(workers: int) -> tuple[float, pd.DataFrame]:
        started = time.perf_counter()
        days = eedsim.backtest(scenario, "2020-06-01", "2020-06-06", choose="cheapest", workers=workers).days
        return time.perf_counter() - started, days

    scenario = eedsim.load_scenario(SCENARIO, {"uncertainty.loads": None})
    (one_s, one), (two_s, two) = timed(1), timed(2)
    detail = f"{one_s:.0f} s against {two_s:.0f} s, Ray's start included; identical: {one.equals(two)}"
    print(HEADING, figure := Figure("Six days on two actors, against one", one_s / two_s, detail, 1.8), sep="\n")
    return one.equals(two) and not figure.missed


def backtest(folder: str, first: str = "2020-04-15") -> bool:
    rules, last = SCENARIO.with_name("reserve-rules.toml"), pd.Timestamp(first) + pd.Timedelta(weeks=BACKTEST_WEEKS - 1)
    result = eedsim.backtest(rules, first, f"{last:%Y-%m-%d}", every=7, out=folder, progress=_show)
    variants = result.summary["variants"]
    print("| Reserve | Actual cost, k$ | Against the first | Unserved, MWh | In the band | Held | Promised R |")
    print("|---" * 7 + "|")
    for name, own in variants.items():
        more = (
            f"{own['cost_against_first']:+.2%} ± {own['cost_against_first_se']:.2%}"
            if "cost_against_first" in own
            else ""
        )
        print(
            f"| {name} | {own['cost'] / 1e3:,.0f} | {more} | {own['unserved_mwh']:.1f} | "
            f"{own['days_in_band']} of {own['days']} | {own['days_held']} of {own['days']} | {own['reliability']:.3f} |"
        )
    ours, fixed, _ = variants.values()
    year_s = list(islice(cycle(result.summary["seconds_by_day"][: ours["days"]]), 366))
    speed_up = sum(year_s) / _lasts(year_s, 256)
    print(
        f"\nA year of such days takes {sum(year_s) / 3600:.1f} h on one core. On 256 it is {speed_up:.0f} times faster."
    )
    is_calibrated = ours["days_in_band"] >= 0.8 * ours["days"] and ours["held_interval"][1] >= 0.9
    return is_calibrated and ours["cost"] <= 0.995 * fixed["cost"] and speed_up >= 100


def _lasts(tasks_s: list[float], cores: int, start_s: float = 20.0) -> float:
    """Each task goes to the first core that is free. `start_s` is assumed, for the checks and the workers' imports."""
    free = [start_s] * cores
    for own in tasks_s:
        heapq.heappush(free, heapq.heappop(free) + own)
    return max(free)


def _show(step: str, done: int, total: int, remark: str) -> None:
    if not remark.startswith("still"):
        print(f"{done}/{total} {remark}", file=sys.stderr, flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("what", choices=["check", "speed", "actors", "backtest"])
    parser.add_argument("arguments", nargs="*")
    what, arguments = vars(parser.parse_args()).values()
    benchmarks = {
        "check": lambda: check(arguments or ["2020-08-12", "2020-11-10"]),
        "speed": lambda: speed(arguments or ["2020-07-16"]),
        "actors": actors,
        "backtest": lambda: backtest(*arguments),
    }
    sys.exit(not benchmarks[what]())


if __name__ == "__main__":
    main()
