"""The parts of summary.json that describe the study rather than its outcome."""

import platform
from datetime import UTC, datetime
from importlib.metadata import version

from eedsim.results.summary import Description, Heading, Unit
from eedsim.scenario.scenario import Scenario

_PACKAGES = ("eedsim", "numpy", "scipy", "numba", "casadi", "pandapower", "pymoo", "ray")


def heading(scenario: Scenario, kind: str) -> Heading:
    """What is known before the study starts."""
    return {
        "kind": kind,
        "name": scenario.name,
        "seed": scenario.settings.search.seed,
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "versions": {"python": platform.python_version(), **{name: version(name) for name in _PACKAGES}},
        "inputs": scenario.hashes,
    }


def description(scenario: Scenario, notes: list[str]) -> Description:
    """Enough to read the tables without loading the scenario."""
    problem, fleet = scenario.problem, scenario.problem.fleet
    columns = zip(
        fleet.names, fleet.p_min_mw.tolist(), fleet.p_max_mw.tolist(), fleet.participation.tolist(), strict=True
    )
    return {
        "objectives": list(problem.objectives),
        "stochastic": problem.stochastic,
        "target": problem.target,
        "engine": scenario.engine_name,
        "demand_mw": scenario.system.demand_mw,
        "emission_unit": scenario.settings.system.emission_unit,
        "slack": fleet.names[fleet.slack],
        "units": [Unit(name=name, p_min_mw=low, p_max_mw=high, share=part) for name, low, high, part in columns],
        "notes": [*scenario.notes, *notes],
        "settings": scenario.settings.model_dump(exclude_none=True),
    }
