# SPDX-License-Identifier: GPL-3.0-or-later
import pytest

from gnuradio.jpdf.packets.files import FileCopy, pieces


@pytest.fixture
def cut(tmp_path):
    def pieces_of(content, size=10):
        (tmp_path / "sent").write_bytes(content)
        return list(pieces(tmp_path / "sent", size))

    return pieces_of


@pytest.mark.parametrize("size", [0, 1, 30, 35])
def test_pieces_in_any_order_replace_an_older_file(rng, cut, tmp_path, size):
    content, copy = rng.bytes(size), FileCopy(tmp_path / "copy")
    (tmp_path / "copy").write_bytes(bytes(99))
    for piece in 2 * cut(content)[::-1]:
        copy.add(piece)
    assert (copy.fault(), (tmp_path / "copy").read_bytes()) == (None, content)


def test_lost_pieces_are_named_and_shift_nothing(cut, tmp_path):
    copy = FileCopy(tmp_path / "copy")
    assert "No packet arrived" in copy.fault()
    for piece in cut(b"x" * 45)[:4:3]:
        copy.add(piece)
    assert copy.fault() == "25 of 45 bytes were lost, and are zeros: 10 to 29, 40 to 44"
    assert (tmp_path / "copy").read_bytes() == b"x" * 10 + bytes(20) + b"x" * 10 + bytes(5)


def test_a_piece_of_version_1_is_read_and_strangers_are_refused(cut, tmp_path):
    copy = FileCopy(tmp_path / "copy")
    copy.add(bytes.fromhex("4a4601 00000003 352441c2 00000000") + b"abc")
    for stranger, cause in [(b"hello", "not a piece"), (cut(b"abd")[0], "another file")]:
        with pytest.raises(ValueError, match=cause):
            copy.add(stranger)
    assert (copy.fault(), (tmp_path / "copy").read_bytes()) == (None, b"abc")
