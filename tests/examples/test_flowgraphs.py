"""Compiles each example with grcc, and runs those that need no radio."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio import jpdf
from support.links import errors, symbols

ROOT = Path(__file__).parents[2]
EXAMPLES = sorted((ROOT / "examples").glob("*.grc"))

DRIVE_DASHBOARD = """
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
good = ser_of_the_next(20_000)
graph.set_snr_db(0)
graph.set_doppler(500)
print(good, ser_of_the_next(40_000), graph.channel.channel.doppler)
graph.stop()
graph.wait()
"""


@pytest.fixture(scope="module")
def python(tmp_path_factory):
    """Runs Python among the compiled examples, and returns what it prints."""
    folder = tmp_path_factory.mktemp("examples")
    environment = os.environ | {
        "HOME": str(folder),
        "QT_QPA_PLATFORM": "offscreen",
    }

    def run(*words):
        command = [sys.executable, *map(str, words)]
        done = subprocess.run(
            command, cwd=folder, env=environment, capture_output=True, text=True, timeout=120
        )
        assert done.returncode == 0, done.stdout + done.stderr
        assert "stopped" not in done.stderr, done.stderr
        return done.stdout

    run(Path(sys.executable).with_name("jpdf"), "grc", "--compile", *EXAMPLES)
    run.folder = folder
    return run


def printed_ser(text):
    ser, count = re.search(r"SER (\S+) over (\d+) symbols", text).groups()
    return float(ser), int(count)


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)
def test_it_compiles_to_python(python, example):
    script = python.folder / f"{example.stem}.py"
    assert example.stem in compile(script.read_text(), script, "exec").co_names


def test_the_usrp_receiver_shares_clock_and_time_and_matches_the_transmitter(python):
    sender, array = (
        (python.folder / f"usrp_{n}.py").read_text() for n in ("transmitter", "receiver")
    )
    for board in range(2):
        assert f"set_clock_source('external', {board})" in array
        assert f"set_time_source('external', {board})" in array
    assert "set_time_unknown_pps" in array
    link = (
        r"self\.(?:training|packet_bytes|coded_frame|burst_length|sps) = \w+ = .*|scrambler_bb\(.*"
    )
    tested = set(re.findall(link, (python.folder / "file_transfer.py").read_text()))
    assert len(tested) == 6
    assert set(re.findall(link, sender)) == set(re.findall(link, array)) == tested


def test_the_headless_example_makes_few_errors(python):
    ser, count = printed_ser(python("headless.py", "--symbols", 20_000))
    assert ser < 1e-3
    assert count == 20_000 - 300 - 2


def test_the_dashboard_runs_and_its_sliders_reach_the_channel(python):
    good, bad, doppler = map(float, python("-c", DRIVE_DASHBOARD).split()[-3:])
    assert good < 1e-2 < 0.05 < bad
    assert doppler == pytest.approx(5e-4)


def test_a_file_comes_back_byte_for_byte_beside_a_stronger_interferer(python, rng):
    content = rng.bytes(5000) + bytes(1001)
    (python.folder / "sent.bin").write_bytes(content)
    printed = python("file_transfer.py", "--source", "sent.bin", "--received", "copy.bin")
    assert "The copy is exact" in printed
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
