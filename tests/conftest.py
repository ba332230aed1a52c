import numpy as np
import pytest
from hypothesis import settings

from gnuradio.jpdf.bindings import common

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(params=common.vector_targets())
def vector_target(request):
    """Runs a test once on each instruction set that this machine has."""
    common.use_vector_target(request.param)
    yield request.param
    common.use_vector_target("")


@pytest.fixture
def rng():
    return np.random.default_rng(0)
