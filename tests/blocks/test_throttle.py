# SPDX-License-Identifier: GPL-3.0-or-later
import time

import numpy as np
from gnuradio import jpdf
from support.flowgraphs import run, source


def test_items_and_tags_pass_no_faster_than_the_rate():
    start = time.monotonic()
    (out,) = run(jpdf.throttle(10_000), [source(np.arange(2000), [(777, "a")])], chunk=200)
    assert time.monotonic() - start > 0.15
    assert (out.items.tolist(), out.offsets("a")) == (list(range(2000)), [777])
