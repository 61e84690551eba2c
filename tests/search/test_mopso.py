import numpy as np

from eedsim.search import mopso
from eedsim.search.population import Population


def front_at(*along):
    objectives = np.column_stack([along, np.negative(along)]).astype(float)
    return Population(objectives, objectives, objectives, np.zeros(len(along)), np.ones(len(along)))


def test_density_counts_the_members_within_the_max_min_distance():
    # The loneliest point, 9, is 4 from its nearest.
    assert np.floor(mopso.density(np.array([[0], [1], [2], [5], [9.0]]))).tolist() == [2, 2, 3, 1, 0]


def test_a_newcomer_in_a_gap_displaces_a_crowded_member():
    assert mopso.thinned(front_at(0, 30, 31, 100, 65), 4).objectives[:, 0].tolist() in (
        [0, 30, 100, 65],
        [0, 31, 100, 65],
    )


def test_an_end_stays_however_crowded_it_is():
    kept = mopso.thinned(front_at(0, 1, 2, 99, 100), 2)
    assert kept.objectives[:, 0].tolist() == [0, 100]
