# SPDX-License-Identifier: GPL-3.0-or-later
"""Fixtures and settings for all the tests. Every random input is seeded, so runs repeat."""

import numpy as np
import pytest
from hypothesis import settings
from support.uplinks import Uplink

from gnuradio.jpdf.bindings import math as math_kernels
from gnuradio.jpdf.dsp.blas import one_thread

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _one_blas_thread():
    """On busy cores, BLAS threads make the tests' own small matrices many times slower."""
    with one_thread():
        yield


@pytest.fixture(params=math_kernels.vector_targets())
def vector_target(request):
    """Runs a test once on each instruction set that this machine has."""
    math_kernels.use_vector_target(request.param)
    yield request.param
    math_kernels.use_vector_target("")


@pytest.fixture(params=["jpdf", "mser-jpdf"])
def both_receivers(request, monkeypatch):
    """Runs a test of an `Uplink` on the default receiver, and again on MSER-JPDF."""
    monkeypatch.setattr(Uplink, "algorithm", request.param)


@pytest.fixture
def rng():
    return np.random.default_rng(0)
