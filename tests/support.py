"""What several test modules share."""

import subprocess
import sys

import eedsim
from eedsim.grid.engines import disagreement

# Enough to pass through every step of a stochastic study in a moment.
BRIEF = {
    "search.population": 12,
    "search.generations": 6,
    "search.refine_samples": 256,
    "validation.samples": 2000,
}


def scenario(name, overrides=None, brief=False):
    return eedsim.load_scenario(name, {**(BRIEF if brief else {}), **(overrides or {})})


def by_both_engines(loaded, dispatches, disturbances=None):
    set_points = loaded.decisions.set_points(dispatches)
    return [engine.solve(set_points, disturbances) for engine in (loaded.problem.engine, loaded.auditor)]


def largest_difference(ours, theirs):
    """Between two engines' answers to `solve`."""
    rows = range(ours[0].p_mw.shape[1] + ours[0].watched.shape[1])
    return max(disagreement(own, other, rows).size for own, other in zip(ours, theirs, strict=True))


def watched_names(problem):
    return problem.constraints.names[len(problem.fleet) :].tolist()


def as_arguments(overrides):
    return [word for key, value in overrides.items() for word in ("--set", f"{key}={value}")]


def command(*arguments, cwd=None, **options):
    """Run the command line as a user does."""
    return subprocess.run(
        [sys.executable, "-m", "eedsim", *map(str, arguments)], cwd=cwd, capture_output=True, text=True, **options
    )
