# SPDX-License-Identifier: GPL-3.0-or-later
import json
from pathlib import Path

import numpy as np
import pytest

from gnuradio.jpdf.cli.main import main
from gnuradio.jpdf.packets.transmitter import PacketTransmitter

DATA = [b"a", bytes(range(256)), b"the last"]


@pytest.fixture
def bursts(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return list(map(PacketTransmitter(sender=1).samples, DATA))


def decode(bursts, *words):
    sent = np.concatenate([np.zeros(100), *bursts])
    noise = np.random.default_rng(0).normal(size=(len(sent), 2, 2)) @ [1, 1j]
    np.save("r.npy", sent[:, None] * [1, 1j] + 0.03 * noise)
    return main(["decode", "r.npy", "--packets", "out.bin", *words])


def test_the_bytes_are_written_and_the_packets_listed(bursts, capsys):
    assert decode(bursts, "--table", "t.json") == 0
    assert Path("out.bin").read_bytes() == b"".join(DATA)
    rows = json.loads(Path("t.json").read_text())["packets"]
    listed = [[row[key] for key in ("sender", "sequence", "bytes")] for row in rows]
    assert listed == [[1, 0, 1], [1, 1, 256], [1, 2, 8]]
    printed = capsys.readouterr()
    assert np.loadtxt(printed.out.splitlines(), skiprows=1)[:, [1, 2, 4]].tolist() == listed
    assert "warning" not in printed.err


def test_a_spoilt_packet_is_left_out_and_reported(bursts, capsys):
    bursts[1][1000:4500] = 0
    assert decode(bursts) == 0
    assert Path("out.bin").read_bytes() == DATA[0] + DATA[2]
    assert "1 with a bad payload, 1 missing" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--senders 1 --swap-iq", "leave out --swap-iq"),
        ("--senders 5", "Check --senders"),
        ("--bits", "--bits does not go with --packets"),
    ],
)
def test_a_failure_names_its_cause_and_writes_nothing(flags, cause, bursts, capsys):
    assert decode(bursts, *flags.split()) == 1
    assert cause in capsys.readouterr().err
    assert not Path("out.bin").exists()


def test_without_packets_a_training_is_required():
    with pytest.raises(SystemExit, match="2"):
        main(["decode", "r.npy"])
