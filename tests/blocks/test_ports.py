# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest

from gnuradio.jpdf.bindings.dsp import interleave
from gnuradio.jpdf.blocks.ports import Ports


@pytest.mark.parametrize("width", [1, 2, 4, 7, 41, 256])
@pytest.mark.parametrize("count", [0, 1, 33, 1031])
def test_separate_ports_become_rows_and_back(rng, width, count):
    rows = (rng.normal(size=(count, width, 2)) @ [1, 1j]).astype(np.complex64)
    ports = Ports(width, "vector_input", False)
    assert np.array_equal(ports.rows(ports.streams(rows)), rows)


@pytest.mark.parametrize("other", [np.ones(3), np.ones(5), np.ones((2, 2))])
def test_streams_of_unequal_shapes_are_refused(other):
    with pytest.raises(ValueError, match="shape"):
        interleave([np.ones(4), other])
