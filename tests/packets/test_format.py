# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest

from gnuradio.jpdf.packets import format as packet_format
from gnuradio.jpdf.packets.format import CONSTELLATIONS, MAX_SIZE, Header, UnknownFormat


@pytest.mark.parametrize("constellation", CONSTELLATIONS)
@pytest.mark.parametrize("size", [1, 11, 27, MAX_SIZE])
def test_a_packet_tells_its_own_length_and_constellation(rng, constellation, size):
    sent, data = Header(63, 65535, size, constellation), rng.bytes(size)
    symbols = sent.packet(data)
    assert Header.read(63, symbols) == sent
    assert sent.data_in(symbols[np.isnan(sent.known())]) == data


def test_the_same_bytes_make_unlike_symbols_that_fill_the_constellation():
    headers = [Header(*numbers, 1000, "16qam") for numbers in [(0, 0), (0, 1), (1, 0)]]
    payloads = np.array([h.packet(bytes(1000))[np.isnan(h.known())] for h in headers])
    assert payloads @ payloads.conj().T / payloads.shape[1] == pytest.approx(np.eye(3), abs=0.05)


def test_noise_and_other_senders_fail_the_crcs(rng):
    header = Header(0, 0, 10, "qpsk")
    assert Header.read(1, header.packet(bytes(10))) is None
    for noise in (rng.normal(size=(50, header.length, 2)) @ [1, 1j]).astype("F"):
        assert Header.read(0, noise) is None
        assert header.data_in(noise[np.isnan(header.known())]) is None


def test_a_later_version_is_named(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(packet_format, "VERSION", 2)
        symbols = Header(0, 0, 1, "qpsk").packet(b"x")
    with pytest.raises(UnknownFormat, match="version 2"):
        Header.read(0, symbols)
