# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pmt
import pytest

from gnuradio.jpdf.blocks.pdus import make_pdu, read_pdu


def imaginary_first(data):
    """As GNU Radio 3.10.0 to 3.10.4 serialise a complex vector."""
    if data[:2] != b"\x0a\x0a":
        return data
    return data[:8] + np.frombuffer(data[8:], ">u4").reshape(-1, 2)[:, ::-1].tobytes()


@pytest.mark.parametrize("layout", [bytes, imaginary_first, lambda data: data[::-1]])
def test_pdus_are_right_whatever_the_layout_of_serialised_vectors(monkeypatch, layout):
    read, write = pmt.deserialize_str, pmt.serialize_str
    monkeypatch.setattr(pmt, "deserialize_str", lambda data: read(layout(data)))
    monkeypatch.setattr(pmt, "serialize_str", lambda value: layout(write(value)))
    values = [1 + 2j, -3 + 0.5j, 4j]
    assert pmt.c32vector_elements(pmt.cdr(make_pdu({}, np.array(values)))) == values
    assert pmt.u8vector_elements(pmt.cdr(make_pdu({}, b"\0\7\xff\1"))) == [0, 7, 255, 1]
    assert read_pdu(pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(2, [9, 200])))[1] == bytes([9, 200])
