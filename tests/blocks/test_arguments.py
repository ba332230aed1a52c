# SPDX-License-Identifier: GPL-3.0-or-later
import pytest
from gnuradio import jpdf
from support.flowgraphs import run, source
from support.links import symbols

BLOCKS = {
    "receiver": lambda training, key: jpdf.receiver(1, "qpsk", training, key),
    "deframer": lambda training, key: jpdf.deframer(training, 100, key),
}


@pytest.mark.parametrize("name", BLOCKS)
@pytest.mark.parametrize(("key", "warnings"), [("", 1), ("training", 0)])
def test_marks_that_a_block_was_not_told_about_get_one_warning(rng, name, key, warnings, caplog):
    sent = symbols(rng, 400)
    marked = source(sent, [(0, "training"), (200, "training")])
    run(BLOCKS[name](sent[:50], key), [marked], chunk=64)
    assert caplog.text.count("set training_start_tag") == warnings
