"""Redispatch against hand calculations. Each day is planned on 100 MW of wind, and operated on other values."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from days import day, plant, series, table, unit

import eedsim
from benchmarks import schedule_check
from eedsim.evaluation.hours import Hours
from eedsim.simulation.operation import operate
from eedsim.simulation.outlook import ScheduleToOperate, prepare_day
from eedsim.study.given import stored_schedule

REDISPATCH = {"reliability__balancing": "redispatch"}


def windy(units, demands_mw, **keys):
    forecast = series(Wind=[100] * len(demands_mw))
    return day(table(**units, Wind=plant(200)), demands_mw, series__available=forecast, **REDISPATCH | keys)


def replayed(units, demands_mw, wind_mw, **keys):
    return eedsim.replay(eedsim.run(windy(units, demands_mw, **keys), executor="inline"), series(Wind=wind_mw))


def test_a_ramp_leaves_the_rest_to_a_dearer_unit():
    hours = replayed({"A": unit(0, 200, 10, ramp_up_mw=20), "B": unit(0, 200, 50)}, [150] * 3, [100, 40, 40])
    assert hours["cost"].tolist() == pytest.approx([50 * 10, 70 * 10 + 40 * 50, 90 * 10 + 20 * 50])


def test_more_wind_than_planned_is_used_down_to_the_minimum_and_then_spilled():
    hours = replayed({"A": unit(20, 200, 10, must_run="yes")}, [150] * 2, [120, 190])
    assert hours["cost"].tolist() == pytest.approx([300, 200]) and hours["spilled_mw"].tolist() == pytest.approx(
        [0, 60]
    )


def test_a_quick_start_keeps_its_minimum_up_time():
    peaker = unit(10, 50, 80, start_cost=100, min_up_h=2, quick_start="yes")
    hours = replayed({"A": unit(0, 100, 10), "Peaker": peaker}, [150] * 4, [100, 20, 100, 100])
    assert hours["cost"].tolist() == pytest.approx([500, 1000 + 30 * 80 + 100, 400 + 10 * 80, 500])
    assert hours["quick_starts"].tolist() == [0, 1, 0, 0] and hours["held"].all()


def test_a_unit_that_is_no_quick_start_stays_off_and_load_is_shed_at_its_cost():
    units = {"A": unit(0, 100, 10), "Slow": unit(10, 50, 80, start_cost=100)}
    hours = replayed(units, [150] * 2, [100, 20], reliability__lost_load_cost=3000)
    assert hours["cost"].tolist() == pytest.approx([500, 1000 + 30 * 3000])
    assert hours["held"].tolist() == [True, False] and hours["unserved_mw"].tolist() == pytest.approx([0, 30])


def test_storage_leaves_its_plan_before_load_is_shed_and_then_charges_again():
    battery = {"p_min_mw": -50, "p_max_mw": 50, "energy_mwh": 40, "initial_mwh": 20, "efficiency": 0.8}
    hours = replayed({"A": unit(0, 100, 10), "Battery": battery}, [150] * 3, [100, 20, 100])
    assert hours["unserved_mw"].tolist() == pytest.approx([0, 10, 0])
    assert hours["cost"].tolist() == pytest.approx([500, 1000 + 10 * 10_000, (50 + 20 / 0.8) * 10])


def test_a_unit_stays_able_to_reach_its_planned_stop():
    units = {"A": unit(10, 200, 10, ramp_down_mw=30, stop_ramp_mw=20), "B": unit(0, 200, 50)}
    hours = replayed(units, [120, 110, 100], [0, 0, 100], commitment=series(A=[1, 1, 0], B=[1, 1, 1]))
    assert hours["cost"].tolist() == pytest.approx([50 * 10 + 70 * 50, 20 * 10 + 90 * 50, 0])


def two_buses(**line):
    """The wind and the cheap unit are behind a line of 120 MVA."""
    net = pp.create_empty_network(sn_mva=100)
    far, near = (pp.create_bus(net, 100, min_vm_pu=0.95, max_vm_pu=1.05) for _ in range(2))
    pp.create_ext_grid(net, near)
    pp.create_gen(net, far, 0)
    pp.create_sgen(net, far, 0, controllable=True, min_p_mw=0, max_p_mw=200)
    pp.create_line_from_parameters(net, far, near, 1, 1e-6, 0.1, 0, 120 / 100 / np.sqrt(3), max_loading_percent=100)
    pp.create_load(net, near, 150)
    return net


def test_a_line_limit_spills_wind_and_keeps_the_dearer_unit_running():
    units = table(Near=unit(0, 200, 50, bus=1), Far=unit(0, 200, 10, bus=0), Wind=plant(200, bus=0))
    keys = {"system__network": two_buses(), "constraints__branches": True, "series__available": series(Wind=[100] * 2)}
    result = eedsim.run(day(units, [150] * 2, **REDISPATCH, **keys), executor="inline")
    hours = eedsim.replay(result, series(Wind=[60, 170]))
    assert hours["held"].all() and hours["spilled_mw"].tolist() == pytest.approx([0, 50], abs=0.2)
    assert hours["cost"].tolist() == pytest.approx([60 * 10 + 30 * 50, 30 * 50], rel=5e-3)


def test_a_quick_start_is_made_for_its_voltage_support():
    """With more load, the far end of a weak line sags, however the active power is dispatched."""
    net = pp.create_empty_network(sn_mva=100)
    source, end = (pp.create_bus(net, 100, min_vm_pu=0.95, max_vm_pu=1.05) for _ in range(2))
    pp.create_ext_grid(net, source)
    pp.create_gen(net, end, 0, vm_pu=0.99, min_q_mvar=-50, max_q_mvar=50)
    pp.create_line_from_parameters(net, source, end, 1, 0.01, 15, 0, 9)
    pp.create_load(net, end, 20, 20)

    def hour(quick_start):
        units = table(Grid=unit(0, 200, 10, bus=0), Local=unit(1, 2, 80, 5, bus=1, quick_start=quick_start))
        keys = {"system__network": net, "constraints__voltages": True, "constraints__reactive": "switch"}
        result = eedsim.run(day(units, [20, 20], **REDISPATCH, **keys), executor="inline")
        return eedsim.replay(result, series(demand_mw=[20, 50])).iloc[1]

    assert hour("yes")[["held", "quick_starts"]].tolist() == [True, 1]
    assert hour("no")[["held", "limit"]].tolist() == [False, "bus 1 voltage"]


REACTANCE_PU = 0.4
MOST_MW = 100 * 0.95 * np.sqrt(1 - 0.95**2) / REACTANCE_PU  # that `weak_line` carries at 0.95 pu


def weak_line():
    """The unit at the far end gives no reactive power, so its voltage V falls as its output P rises:

    P = V * sqrt(1 - V²) / X,  and no load flow exists beyond P = 1 / (2X), which is 125 MW
    """
    net = pp.create_empty_network(sn_mva=100)
    far, near = (pp.create_bus(net, 100, min_vm_pu=0.95, max_vm_pu=1.05) for _ in range(2))
    pp.create_ext_grid(net, near)
    pp.create_sgen(net, far, 0, controllable=True, min_p_mw=0, max_p_mw=200)
    pp.create_line_from_parameters(net, far, near, 1, 1e-6, REACTANCE_PU * 100, 0, 9)
    pp.create_load(net, near, 100)
    return net


def behind_a_weak_line(wind_mw, **keys):
    """The outcome of one hour for each of these values."""
    units = table(Near=unit(0, 300, 50, bus=1), Wind=plant(200, bus=0))
    keys |= {"system__network": weak_line(), "series__available": series(Wind=[30]), **REDISPATCH}
    members = pd.concat(series(Wind=[mw]).assign(member=k) for k, mw in enumerate(wind_mw))
    plan = eedsim.run(day(units, [250], **keys), executor="inline").schedule
    return eedsim.evaluate(day(units, [250], uncertainty__ensemble=members, **keys), plan, executor="inline").instances


def test_wind_is_spilled_just_as_far_as_a_voltage_limit_requires():
    wind_mw = [70, 85, 100, 120, 140, 200]
    paths = behind_a_weak_line(wind_mw, constraints__voltages=True)
    assert paths["held"].all()
    assert (wind_mw - paths["spilled_mwh"]).tolist() == pytest.approx(np.minimum(wind_mw, MOST_MW), rel=0.01)


def test_without_limits_wind_is_spilled_until_the_load_flow_converges():
    paths = behind_a_weak_line([140, 200])
    assert paths["held"].all()
    assert ([140, 200] - paths["spilled_mwh"]).between(110, 125).all()


def test_a_path_takes_no_slopes_from_one_that_violates_another_limit():
    """Two farms have a weak line each. The slopes of a path in which one is high say little of the other."""
    net = weak_line()
    other = pp.create_bus(net, 100, min_vm_pu=0.95, max_vm_pu=1.05)
    pp.create_sgen(net, other, 0, controllable=True, min_p_mw=0, max_p_mw=200)
    pp.create_line_from_parameters(net, other, 1, 1, 1e-6, REACTANCE_PU * 100, 0, 9)
    units = table(Near=unit(0, 300, 50, bus=1), A=plant(200, bus=0), B=plant(200, bus=other))
    keys = {"system__network": net, "constraints__voltages": True, "series__available": series(A=[30], B=[30])}
    members = pd.concat([series(A=[120], B=[1]).assign(member=1), series(A=[1], B=[100]).assign(member=2)])
    plan = eedsim.run(day(units, [250], **REDISPATCH, **keys), executor="inline").schedule
    scenario = day(units, [250], uncertainty__ensemble=members, **REDISPATCH, **keys)
    paths = eedsim.evaluate(scenario, plan, executor="inline").instances
    assert paths["held"].all()
    assert ([120, 100] - paths["spilled_mwh"]).tolist() == pytest.approx([MOST_MW] * 2, rel=0.01)


def test_no_load_is_shed_for_a_voltage_that_redispatch_cannot_restore():
    """Less output from Far would raise its voltage, but no other unit could replace it."""
    units = table(Near=unit(0, 50, 10, bus=1), Far=unit(0, 200, 50, bus=0))
    keys = {"system__network": weak_line(), "constraints__voltages": True, **REDISPATCH}
    result = eedsim.run(day(units, [100], **keys), executor="inline")
    [hour] = eedsim.replay(result, series(demand_mw=[150])).itertuples()
    assert (hour.held, hour.limit, hour.unserved_mw) == (False, "bus 0 voltage", 0)


@pytest.fixture(scope="module")
def valley():
    keys = {"horizon.start": "2025-10-14T13:00", "horizon.hours": 8, "objectives.minimize": ["cost"]}
    scenario = eedsim.load_scenario("valley-day", keys | {"reliability.reserve_quantiles": [], "validation.samples": 2})
    result = eedsim.run(scenario, executor="inline")
    hours, schedule = Hours(scenario.day), stored_schedule(result.schedule, 0, scenario.day.whole.decisions, ["cost"])
    ahead = prepare_day(hours, ScheduleToOperate.of(scenario.day, schedule))
    return (
        result,
        scenario.uncertainty,
        lambda values: operate(hours, schedule, ahead, scenario.uncertainty.of_values(values)),
    )


def rough_paths(uncertainty, count, seed):
    """(hours, paths, columns)."""
    forecast = uncertainty.forecast_mw[:, None]
    spread = np.where(np.arange(forecast.shape[2]) < 3, 0.8, 0.12)  # the plants come first
    return forecast * (1 + spread * np.random.default_rng(seed).uniform(-1, 1, (len(forecast), count, len(spread))))


def test_without_errors_a_day_costs_no_more_than_its_plan(valley):
    result, uncertainty, operated = valley
    outcomes, _ = operated(uncertainty.forecast_mw[:, None])
    assert (outcomes.failure < 0).all()
    assert 0.99 * result.front["cost"][0] < outcomes.totals[0].sum() <= result.front["cost"][0] * (1 + 1e-6)


@pytest.mark.parametrize("known", [1, 4, 7])
def test_later_hours_never_change_earlier_ones(valley, known):
    _, uncertainty, operated = valley
    values = rough_paths(uncertainty, 6, seed=1)
    _, first = operated(values)
    _, second = operated(np.vstack([values[:known], rough_paths(uncertainty, 6, seed=2)[known:]]))
    assert np.array_equal(first.p_mw[:known], second.p_mw[:known])
    assert not np.allclose(first.p_mw[known], second.p_mw[known])


def test_the_independent_checker_accepts_what_the_units_did(valley):
    result, uncertainty, operated = valley
    values = rough_paths(uncertainty, 12, seed=3)
    outcomes, done = operated(values)
    units = pd.read_csv(eedsim.scenario.shipped.FOLDER / "valley/units.csv", index_col="name").assign(efficiency=0.88)
    assert outcomes.quick_starts.sum() > 3
    for path in range(12):
        there = pd.DataFrame(uncertainty.of_values(values).available_mw[:, path], columns=units.index)
        rules = schedule_check.Day(units, there[["Wind", "Sun"]], fixed=there[["River"]], has_look_ahead=True)
        schedule = result.schedule.assign(online=done.online[:, path].ravel(), p_mw=done.p_mw[:, path].ravel())
        assert list(rules.violations(schedule)) == []
        supplied = done.p_mw[:, path].sum(axis=1) + outcomes.unserved_mw[:, path] - outcomes.loss_mw[:, path]
        assert supplied == pytest.approx(values[:, path, 3:].sum(axis=1), abs=1e-3)


def test_more_reserve_is_held_when_the_first_lies_behind_a_congested_line():
    """Far has 180 MW to spare, but its line is full. A demand of 190 MW therefore needs Standby."""
    units = table(Near=unit(0, 40, 20, bus=1), Far=unit(0, 300, 10, bus=0), Standby=unit(5, 80, 60, 100, bus=1))
    members = pd.concat(series(demand_mw=[150 if k < 60 else 190] * 2).assign(member=k) for k in range(80))
    pp.create_sgen(net := two_buses(), 1, 0, controllable=True, min_p_mw=0, max_p_mw=80)
    net.sgen = net.sgen.drop(index=0)
    keys = {"system__network": net, "constraints__branches": True, "uncertainty__ensemble": members}
    result = eedsim.run(day(units, [150] * 2, reliability__target=0.9, **REDISPATCH, **keys), executor="inline")
    assert result.unit_by_hour("online").loc["Standby"].all() and result.front["reliability"][0] == 1
