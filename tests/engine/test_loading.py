import numpy as np
import pytest

from gtfs_dtue.engine.model import Model
from gtfs_dtue.solvers.starts import starting_flows
from tests.networks import problem_of, random_network


@pytest.mark.parametrize("seed", range(3))
def test_a_loading_leaves_nothing_of_the_one_before(seed, tmp_path):
    """A loader's first pass covers the whole day, and later ones only the hours in use."""
    problem = problem_of(*random_network(seed, tmp_path), {"capacity": 150, "demand.time_is": "exit"})
    used = Model(problem)
    for start in ("earliest", "latest", "default", "earliest", "uniform"):
        flows = starting_flows(used, start)
        again, fresh = used.load(flows), Model(problem).load(flows)
        np.testing.assert_array_equal(again.boarding_cutoffs["cutoff_s"], fresh.boarding_cutoffs["cutoff_s"])
        np.testing.assert_allclose(again.loads.tolist(), fresh.loads.tolist(), atol=1e-9)
