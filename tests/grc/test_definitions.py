# SPDX-License-Identifier: GPL-3.0-or-later
import inspect
from ast import literal_eval
from pathlib import Path
from textwrap import dedent

import pytest
import yaml
from gnuradio import gr, jpdf
from support.components import needs

from gnuradio.jpdf.channel.profiles import PROFILES
from gnuradio.jpdf.dsp.constellation import NAMES
from gnuradio.jpdf.receivers.streaming.registry import ALGORITHMS, ONLY_FOR_STUDY

OFFERED_ALGORITHMS = [name for name in ALGORITHMS if name not in ONLY_FOR_STUDY]
FOLDER = Path(__file__).parents[2] / "grc"
DEFINITIONS = {
    path.name.removesuffix(".block.yml"): yaml.safe_load(path.read_text())
    for path in sorted(FOLDER.glob("*.block.yml"))
}

SEARCHERS = ("preamble_sync", "burst_receiver", "packet_receiver")
VARIANTS = [
    *((name, {}) for name in DEFINITIONS if name != "jpdf_ofdm_receiver"),
    ("jpdf_receiver", {"vector_input": "True", "sps": "2", "diagnostics": "weights"}),
    (
        "jpdf_receiver",
        {"users": "2", "training_sequence": "[[1, 1], [1, -1]]", "diagnostics": "weights"},
    ),
    ("jpdf_receiver", {"users": "2", "training_sequence": "[]", "cancel_users": "True"}),
    *(("jpdf_receiver", {"algorithm": name, "antennas": "40"}) for name in OFFERED_ALGORITHMS),
    ("jpdf_mser_jpdf_receiver", {"branches": "2", "rank": "4", "prefilter_length": "3"}),
    ("jpdf_mser_jpdf_receiver", {"step": "0.01", "prefilter_step": "0.002"}),
    ("jpdf_mser_jpdf_receiver", {"sps": "2", "diagnostics": "weights", "minimum_ser": "False"}),
    ("jpdf_training_switch", {"source": "stream", "users": "2", "vector_input": "True"}),
    ("jpdf_channel_emulator", {"users": "3", "vector_input": "True", "vector_output": "True"}),
    ("jpdf_receiver", {"sps": "2.4", "diagnostics": "weights"}),
    *((f"jpdf_{name}", {"sps": "1000.5", "max_carrier_offset": "0.5"}) for name in SEARCHERS),
    ("jpdf_error_rate", {"count_training": "False"}),
    ("jpdf_ofdm_receiver", {"users": "2", "sync_words": "[[[1] * 64] * 2, [[1] * 64, [-1] * 64]]"}),
]
SIZES = {"complex": 8, "float": 4, "short": 2, "byte": 1}


@pytest.fixture(scope="module")
def platform(tmp_path_factory):
    from gnuradio.grc.core import platform as grc

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("GRC_BLOCKS_PATH", str(FOLDER))
        cache, file = grc.Cache, str(tmp_path_factory.mktemp("grc") / "cache")  # not the user's
        patch.setattr(grc, "Cache", lambda _, **options: cache(file, **options))
        settings = {"version": gr.version(), "prefs": gr.prefs()}
        if "install_prefix" in inspect.signature(grc.Config).parameters:  # in newer GRCs
            settings["install_prefix"] = gr.prefix()
        built = grc.Platform(**settings)
        built.build_library()
    return built


@pytest.mark.parametrize("name", DEFINITIONS)
def test_each_has_asserts_and_help(name):
    assert DEFINITIONS[name]["asserts"]
    for heading in ("Input:", "Output:", "Parameters:"):
        assert heading in DEFINITIONS[name]["documentation"]


@pytest.mark.parametrize(
    ("name", "parameter", "choices"),
    [
        ("jpdf_receiver", "algorithm", OFFERED_ALGORITHMS),
        ("jpdf_receiver", "constellation", NAMES),
        ("jpdf_mser_jpdf_receiver", "constellation", NAMES),
        ("jpdf_channel_emulator", "profile", PROFILES),
    ],
)
def test_every_choice_is_offered(name, parameter, choices):
    (found,) = (p for p in DEFINITIONS[name]["parameters"] if p["id"] == parameter)
    assert {option.strip('"') for option in found["options"]} == set(choices)


@needs("grc")
def test_the_blocks_are_grouped_by_purpose(platform):
    assert {tuple(platform.blocks[name].category) for name in DEFINITIONS} == {
        ("JPDF", "Receivers"),
        ("JPDF", "Packets"),
        ("JPDF", "Framing and Synchronization"),
        ("JPDF", "Simulation and Measurement"),
    }


def test_a_search_for_mser_finds_its_receiver():
    labels = [definition["label"] for definition in DEFINITIONS.values()]
    assert [label for label in labels if "mser" in label.lower()] == ["MSER-JPDF Receiver"]


@needs("grc")
@pytest.mark.parametrize(
    ("name", "value"),
    [("branches", 65), ("rank", 13), ("prefilter_length", 0), ("step", 0), ("prefilter_step", -1)],
)
def test_grc_marks_a_wrong_parameter_of_mser_jpdf(platform, name, value):
    flowgraph = platform.make_flow_graph()
    drawn = flowgraph.new_block("jpdf_mser_jpdf_receiver")
    drawn.params[name].set_value(str(value))
    flowgraph.rewrite()
    drawn.validate()
    assert any(f"{name} is None or" in text for _, text in drawn.iter_error_messages())


@pytest.mark.parametrize("name", DEFINITIONS)
def test_defaults_are_those_of_python(name):
    parameters = inspect.signature(getattr(jpdf, name.removeprefix("jpdf_"))).parameters
    for drawn in DEFINITIONS[name]["parameters"]:
        default = getattr(parameters.get(drawn["id"]), "default", None)
        if (name, drawn["id"]) == ("jpdf_channel_emulator", "snr_db"):
            continue  # Python's default is no noise, while GRC starts with a visible 20 dB
        if isinstance(default, str | int | float):
            given = drawn["default"]
            assert (given if drawn["dtype"] == "string" else literal_eval(given)) == default


@needs("grc")
@pytest.mark.parametrize(("name", "settings"), VARIANTS)
def test_the_generated_code_makes_a_block_with_the_ports_that_are_drawn(platform, name, settings):
    flowgraph = platform.make_flow_graph()
    drawn = flowgraph.new_block(name)
    for key, value in ({"id": "made"} | settings).items():
        drawn.params[key].set_value(value)
    flowgraph.rewrite()
    drawn.validate()
    assert [text for _, text in drawn.iter_error_messages() if "not connected" not in text] == []

    graph = gr.top_block()
    code = [drawn.templates.render("imports"), f"self.made = {drawn.templates.render('make')}"]
    exec(dedent("\n".join([*code, *drawn.get_callbacks()])), {"self": graph})
    for ports, signature in [
        (drawn.active_sinks, graph.made.input_signature()),
        (drawn.active_sources, graph.made.output_signature()),
    ]:
        sizes = [SIZES[port.dtype] * port.vlen for port in ports if port.domain == "stream"]
        assert len(sizes) >= signature.min_streams()
        assert sizes == [signature.sizeof_stream_item(port) for port in range(len(sizes))]
