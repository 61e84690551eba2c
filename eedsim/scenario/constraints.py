"""From the [constraints] section, and the security objective, to what the engines must watch."""

from eedsim.errors import Faults, suggestion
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


def idle_constraints(constraints: Constraints, watch: Watch) -> list[str]:
    """A note for each constraint that is switched on, but for which the network states no limit."""
    idle = {
        "branches": constraints.branches and not watch.branches,
        "voltages": constraints.voltages and not watch.voltages,
        "reactive": constraints.reactive != "ignore" and not watch.reactive + watch.switched,
        "angles": constraints.angles and not watch.angles,
    }
    return [f"constraints.{key} has no effect: the network states no such limits." for key in idle if idle[key]]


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
