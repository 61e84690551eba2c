"""The array expressions against NumPy, and the MILP builder on problems that can be solved by hand."""

import subprocess
import sys

import numpy as np
import pytest

from eedsim.errors import SolverFailure
from eedsim.solvers.modelling.linear import concatenate
from eedsim.solvers.modelling.milp import Milp, RepeatedLp, SoftRows

WEIGHTS = np.arange(1.0, 9.0).reshape(4, 2)
MASK = np.array([[True, False, True], [False, True, True]])

FORMULAS = {
    "difference": lambda a, b: a[1:] - a[:-1],
    "broadcast": lambda a, b: 2 - a * WEIGHTS[:, 0] + b / 4,
    "array first": lambda a, b: WEIGHTS[:, 1] * a + WEIGHTS[:, 0] - b,
    "new axis": lambda a, b: a[:, None] * WEIGHTS.T + 1,
    "sum of all": lambda a, b: (a + 1).sum(),
    "sum of rows": lambda a, b: (a + 1).sum(axis=0) - b,
    "sum of columns": lambda a, b: (a + b).sum(axis=-1),
    "matrix": lambda a, b: (a + 1) @ WEIGHTS,
    "vector": lambda a, b: a @ WEIGHTS[:, 0],
    "indices": lambda a, b: a[[0, 2], [3, 1]] + b[0],
    "nothing": lambda a, b: a[:, []].sum(axis=1),
}


@pytest.fixture
def arrays():
    model = Milp()
    x = np.random.default_rng(0).normal(size=16)
    return model.add_variables("a", (3, 4)), model.add_variables("b", (4,)), x


@pytest.mark.parametrize("name", FORMULAS)
def test_expressions_compute_what_numpy_does(arrays, name):
    a, b, x = arrays
    expected = FORMULAS[name](x[:12].reshape(3, 4), x[12:])
    found = FORMULAS[name](a, b).value(x)
    assert found.shape == np.shape(expected)
    np.testing.assert_allclose(found, expected)


def test_expressions_are_joined_and_placed(arrays):
    a, b, x = arrays
    joined = concatenate([np.ones((3, 1)), a, a[:, :1] + b[0]], axis=1).value(x)
    np.testing.assert_allclose(joined, np.column_stack([np.ones(3), x[:12].reshape(3, 4), x[:12:4] + x[12]]))
    np.testing.assert_allclose(b.placed(MASK).value(x), [[x[12], 0, x[13]], [0, x[14], x[15]]])


def knapsack():
    model = Milp()
    taken = model.add_variables("taken", (3,), high=1, integer=True)
    model.require("capacity", taken @ np.array([3.0, 2.0, 2.0]) <= 4)
    model.minimise(100 - taken @ np.array([9.0, 5.0, 5.0]))
    return model, taken


def test_the_relaxation_bounds_the_integer_optimum_and_has_duals():
    model, taken = knapsack()
    relaxed, whole = model.solve_relaxation(), model.branch_and_bound(0.0, 100)
    assert (relaxed.objective, whole.objective, whole.gap) == pytest.approx((88.5, 90, 0))
    assert relaxed.duals[model.rows["capacity"]] == pytest.approx([-2.5])
    assert whole[taken].tolist() == [0, 1, 1]


def test_rows_added_later_count_and_violations_must_be_allowed():
    model, taken = knapsack()
    model.solve_relaxation()
    missing = model.add_violations("missing", (), penalty=1000)
    model.require("all", taken.sum() + missing >= 3)
    assert model.solve_relaxation() is None
    assert model.branch_and_bound(0.0, 100) is None
    model.allow_violations()
    assert model.solve_relaxation().objective == pytest.approx(1090)


def test_a_model_that_highs_refuses_is_a_failure_and_not_infeasible():
    model, taken = knapsack()
    model.require("huge", 1e30 * taken.sum() <= 1)
    with pytest.raises(SolverFailure, match="does not mean that the scenario is infeasible"):
        model.solve_relaxation()


def test_it_solves_after_a_program_has_used_highs_on_two_threads():
    program = """
import highspy
from eedsim.solvers.modelling.milp import Milp
theirs = highspy.Highs()
theirs.setOptionValue("output_flag", False)
theirs.setOptionValue("threads", 2)
theirs.addVar(0, 1)
theirs.run()
model = Milp()
model.minimise(model.add_variables("x", (), low=1.5, integer=True))
print(model.branch_and_bound(0.0, 10).objective)
"""
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout == "2.0\n"


def test_the_soft_rows_of_a_repeated_programme_hold_for_their_own_case_alone():
    """Maximise 2a + b, with a + b <= 10. The second case pays 5 for each unit of a above 3, and the third only 0.5."""
    model = Milp()
    x = model.add_variables("x", (2,))
    model.require("total", x.sum() <= 10)
    model.minimise(x @ np.array([-2.0, -1.0]))
    dear, cheap = (SoftRows(np.array([[1.0, 0.0]]), np.array([3.0]), np.array([own])) for own in (5.0, 0.5))
    bounds, no_rows = (np.zeros((4, 2)), np.full((4, 2), 8.0)), (np.zeros(0), np.zeros((4, 0)))
    values = RepeatedLp(model, x).solve_each(*bounds, *no_rows, [None, dear, cheap, None])
    assert values == pytest.approx(np.array([[8, 2], [3, 7], [8, 2], [8, 2]]))
