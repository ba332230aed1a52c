# SPDX-License-Identifier: GPL-3.0-or-later
"""Compiles each example with grcc, and runs those that need no radio."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio import jpdf
from support.components import ABSENT, needs
from support.links import errors, symbols

ROOT = Path(__file__).parents[2]

pytestmark = needs("grc")


def flowgraphs_in(folder):
    paths = sorted(folder.glob("*.grc"))
    return [p for p in paths if not any(f"id: {part}_" in p.read_text() for part in ABSENT)]


EXAMPLES = flowgraphs_in(ROOT / "examples")
RELEASED = flowgraphs_in(Path(__file__).with_name("1.0.0"))  # as users have copied them

START_DASHBOARD = """
import time
from PyQt5 import Qt
from dashboard import dashboard

def ser_of_the_next(count):
    graph.meter.reset()
    while graph.meter.symbols() < count:
        application.processEvents()
        time.sleep(0.01)
    return graph.meter.ser()

application = Qt.QApplication([])
graph = dashboard()
graph.start()
graph.show()
"""
MOVE_SLIDERS = """
good = ser_of_the_next(20_000)
graph.set_snr_db(0)
graph.set_doppler(500)
print(good, ser_of_the_next(40_000), graph.channel.channel.doppler, flush=True)
graph.stop()
graph.wait()
# The released dashboard has GRC's Function Probe. Its thread never ends, and would race with the
# destruction of the labels that it sets.
import os
os._exit(0)
"""
CHOOSE_ALGORITHM_AND_ANGLE = """
ser_of_the_next(3000)
print("rung" in graph.receiver.statuses()[0].choices)
graph.set_angle(50)
graph.findChild(Qt.QComboBox).setCurrentText("MSER-JPDF")
ser_of_the_next(9000)
print("rung" in graph.receiver.statuses()[0].choices, graph.angle_markers.interferer)
print(ser_of_the_next(10_000))
graph.stop()
graph.wait()
"""


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """Where GRC keeps its cache of the block definitions."""
    return tmp_path_factory.mktemp("home")


def compiled(flowgraphs, home):
    """Returns a function that runs Python among them, and returns what it prints."""
    folder = home / flowgraphs[0].parent.name
    folder.mkdir()
    environment = os.environ | {"HOME": str(home), "QT_QPA_PLATFORM": "offscreen"}

    def run(*words, fails=False):
        command = [sys.executable, *map(str, words)]
        done = subprocess.run(
            command, cwd=folder, env=environment, capture_output=True, text=True, timeout=120
        )
        assert done.returncode == fails, done.stdout + done.stderr
        assert "Traceback" not in done.stderr, done.stderr
        assert fails or "stopped" not in done.stderr, done.stderr
        return done.stderr + done.stdout

    run.printed = run(Path(sys.executable).with_name("jpdf"), "grc", "--compile", *flowgraphs)
    run.folder = folder
    return run


@pytest.fixture(scope="module")
def present(home):
    return compiled(EXAMPLES, home)


@pytest.fixture(scope="module")
def released(home):
    return compiled(RELEASED, home)


@pytest.fixture(params=["present", "released"])
def python(request):
    return request.getfixturevalue(request.param)


def printed_ser(text):
    ser, count = re.search(r"SER (\S+) over (\d+) symbols", text).groups()
    return float(ser), int(count)


def test_every_flowgraph_compiles_to_python(present, released):
    for python, flowgraphs in [(present, EXAMPLES), (released, RELEASED)]:
        for script in (python.folder / f"{flowgraph.stem}.py" for flowgraph in flowgraphs):
            assert script.stem in compile(script.read_text(), script, "exec").co_names
    assert "deprecat" not in present.printed.lower()


@needs("uhd")
def test_the_usrp_receiver_shares_clock_and_time_and_matches_the_transmitter(present):
    sender, array = (
        (present.folder / f"usrp_{n}.py").read_text() for n in ("transmitter", "receiver")
    )
    for board in range(2):
        assert f"set_clock_source('external', {board})" in array
        assert f"set_time_source('external', {board})" in array
    assert "set_time_unknown_pps" in array
    assert len(re.findall("""["']packet_len["']""", sender)) == 2  # the tag, in both blocks
    for setting in ("sps=2,", "samp_rate=250e3", "frequency=915e6"):
        assert setting in sender and setting in array


def test_the_headless_example_makes_few_errors(python):
    ser, count = printed_ser(python("headless.py", "--symbols", 20_000))
    assert ser < 1e-3
    assert count == 20_000 - 300 - 2


@needs("qtgui")
def test_the_dashboard_runs_and_its_sliders_reach_the_channel(python):
    good, bad, doppler = map(float, python("-c", START_DASHBOARD + MOVE_SLIDERS).split()[-3:])
    assert good < 1e-2 < 0.05 < bad
    assert doppler == pytest.approx(5e-4)


@needs("qtgui")
def test_the_dashboard_changes_its_algorithm_and_its_marker_while_it_runs(present):
    *printed, ser = present("-c", START_DASHBOARD + CHOOSE_ALGORITHM_AND_ANGLE).split()[-4:]
    assert printed == ["True", "False", "50"]  # only the default algorithm reports a rung
    assert float(ser) < 0.05  # it allows for a fade; misaligned symbols would give 0.75


def test_the_mser_jpdf_example_makes_few_errors_and_prints_its_sizes(present):
    sizes = ["--branches", 3, "--rank", 3, "--prefilter-length", 40]
    printed = present("mser_jpdf.py", "--symbols", 5000, "--snr-db", 15, *sizes)
    ser, count = printed_ser(printed)
    assert ser < 1e-3
    assert count == 5000 - 2
    assert "B = 3, D = 3, I = 40" in printed


def test_a_file_comes_back_byte_for_byte_beside_a_stronger_interferer(python, rng):
    content = rng.bytes(5000) + bytes(1001)
    (python.folder / "sent.bin").write_bytes(content)
    printed = python("file_transfer.py", "--source", "sent.bin", "--received", "copy.bin")
    assert "The copy is exact" in printed
    assert (python.folder / "copy.bin").read_bytes() == content


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--received", "./kept.bin"], "will not be overwritten"),
        (["--source", "missing.bin"], "there is no file at missing.bin"),
        (["--snr-db=-20"], "No packet arrived"),
    ],
)
def test_a_failed_transfer_says_why_and_harms_no_input(present, flags, cause):
    (present.folder / "kept.bin").write_text("precious")
    assert cause in present("file_transfer.py", "--source", "kept.bin", *flags, fails=True)
    assert (present.folder / "kept.bin").read_text() == "precious"


def test_a_file_transfer_of_1_1_0_works_without_the_ready_wire(home, rng):
    python = compiled(flowgraphs_in(Path(__file__).with_name("1.1.0")), home)
    (python.folder / "sent.bin").write_bytes(content := rng.bytes(5000))
    python("file_transfer.py", "--source", "sent.bin", "--received", "copy.bin")
    assert (python.folder / "copy.bin").read_bytes() == content


def test_the_ofdm_example_rejects_its_interferer(python):
    ser, count = printed_ser(python("ofdm.py"))
    assert ser < 1e-2
    assert count == 19_200


def test_playback_gives_the_payloads_of_a_recording(python, rng):
    training, payloads = symbols(rng, 200), symbols(rng, (3, 1300))
    bursts = np.hstack([np.zeros((3, 100)), np.tile(training, (3, 1)), payloads])
    channel = jpdf.Channel(1, 8, snr_db=20, seed=1)
    channel.finish(np.pad(bursts.ravel(), (0, 5000))).tofile(python.folder / "array.cf32")
    np.save(python.folder / "training.npy", training)
    python("playback.py", "--recording", "array.cf32", "--received", "payloads.cf32")
    found = np.fromfile(python.folder / "payloads.cf32", np.complex64)
    assert errors(found, payloads.ravel()) == 0
