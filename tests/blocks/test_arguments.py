# SPDX-License-Identifier: GPL-3.0-or-later
import inspect

import pytest
from gnuradio import jpdf
from support.flowgraphs import run, source
from support.links import symbols

from gnuradio.jpdf.receivers.burst.options import Options as BurstOptions
from gnuradio.jpdf.receivers.ofdm.options import OfdmOptions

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


def defaults_of(function):
    parameters = inspect.signature(function).parameters.values()
    return {each.name: each.default for each in parameters if each.default is not each.empty}


@pytest.mark.parametrize(
    ("block", "wrapped"),
    [
        (jpdf.receiver, jpdf.Detector),
        (jpdf.channel_emulator, jpdf.Channel),
        (jpdf.burst_receiver, BurstOptions),
        (jpdf.ofdm_receiver, OfdmOptions),
    ],
)
def test_a_block_takes_every_option_of_what_it_wraps_with_the_same_default(block, wrapped):
    assert defaults_of(wrapped).items() <= defaults_of(block).items()
