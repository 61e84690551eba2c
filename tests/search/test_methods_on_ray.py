import pytest
from support import scenario

import eedsim

SHORT = {"search.refine": False, "search.population": 8, "search.generations": 8, "validation.samples": 1000}
OWN = {
    "nsga": {"search.population": 30},
    "mopso": {},
    "tr-pso": {"search.trust_steps": 4},
    "pso": {"objectives.minimize": ["cost"]},
    "epsilon-constraint": {"search.points": 5},
    "weighted-sum": {"search.points": 5},
}


def short(name, method):
    return scenario(name, {"search.method": method, **SHORT, **OWN[method]})


@pytest.mark.parametrize("method", OWN)
def test_a_short_s3_run_completes_on_ray(local_ray, method):
    result = eedsim.run(short("ieee30-s3", method))
    assert result.summary["executor"]["name"] == "ray"
    assert result.summary["audit"]["passed"]
    assert result.history["feasible"].iloc[-1] > 0


def test_finite_differences_on_ray_are_the_same_as_inline(local_ray):
    on_ray, inline = (eedsim.run(short("ieee30-b-matrix", "tr-pso"), executor=name) for name in ("ray", "inline"))
    assert on_ray.front.equals(inline.front)
