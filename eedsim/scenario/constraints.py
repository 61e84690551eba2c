"""From the [constraints] section, and the security objective, to what the engines must watch."""

from eedsim.errors import Faults, listing, suggestion
from eedsim.grid.watch import Branch, Watch
from eedsim.scenario.schema import Constraints, Objectives, Settings


def watch_for(settings: Settings, stated: Watch, label: str, faults: Faults) -> Watch:
    constraints = settings.constraints
    return Watch(
        branches=stated.branches if constraints.branches else (),
        voltages=stated.voltages if constraints.voltages else (),
        angles=stated.angles if constraints.angles else (),
        monitored=_monitored(settings.objectives, stated.branches, label, faults),
    ).with_reactive(stated.reactive, constraints.reactive)


def notes_on_constraints(constraints: Constraints, watch: Watch) -> list[str]:
    """On those that are switched on, but have no limits in the network, or limits that contradict."""
    has_no_limits = {
        "branches": constraints.branches and not watch.branches,
        "voltages": constraints.voltages and not watch.voltages,
        "reactive": constraints.reactive != "ignore" and not watch.reactive + watch.switched,
        "angles": constraints.angles and not watch.angles,
    }
    without_effect = [key for key, lacks in has_no_limits.items() if lacks]
    notes = [f"constraints.{key} has no effect: the network states no such limits." for key in without_effect]
    limits = [own.limit for gauges in (watch.voltages, watch.reactive, watch.switched, watch.angles) for own in gauges]
    if swapped := [limit.name for limit in limits if limit.low > limit.high]:
        notes.append(f"{listing(swapped)}: the lower limit is above the upper one. Swap them in the network.")
    return notes


def _monitored(objectives: Objectives, rated: tuple[Branch, ...], label: str, faults: Faults) -> tuple[Branch, ...]:
    if objectives.monitored is None and "security" not in (objectives.minimize or []):
        return ()
    if not rated:
        faults.append(f"{label}, objectives: the security index needs branch ratings. Add them to the network.")
        return ()
    by_label = {branch.label: branch for branch in rated}
    wanted = list(dict.fromkeys(objectives.monitored or by_label))
    faults.extend(
        f"{label}, objectives.monitored: no rated branch is called '{name}'. {suggestion(name, by_label, typos=False)}"
        for name in wanted
        if name not in by_label
    )
    return tuple(by_label[name] for name in wanted if name in by_label)
