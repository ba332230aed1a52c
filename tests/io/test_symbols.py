# SPDX-License-Identifier: GPL-3.0-or-later
import json

import numpy as np
import pytest
from gnuradio import jpdf
from hypothesis import given, strategies

from gnuradio.jpdf.io.symbol_text import parse_symbols
from gnuradio.jpdf.io.symbols import load_training

POINTS = jpdf.constellation_points("qpsk")
INDICES = np.array([0, 1, 2, 2, 3, 0, 3, 3, 3, 3, 3, 0, 0, 1, 3, 1])  # 0x1ACFFC1D
SYMBOLS = POINTS[INDICES].astype(complex)
BITS = f"{0x1ACFFC1D:032b}"


def lines(pattern, between="\n"):
    return between.join(pattern.format(n=n, i=z.real, q=z.imag, z=z) for n, z in enumerate(SYMBOLS))


TEXTS = {
    "hex": "0x1ACFFC1D\n",
    "bare hex": "# CCSDS\n1a cf\nfc 1d",
    "C bytes": "uint8_t sync[4] = {0x1A, 0xCF, 0xFC, 0x1D};",
    "bits": BITS,
    "a column of bits": "bit\n" + "\n".join(BITS),
    "indices": ",".join(map(str, INDICES)),
    "indices from 1": "index\n" + "\n".join(map(str, INDICES + 1)),
    "indices as floats": "\n".join(f"{index:.18e}" for index in INDICES),
    "savetxt": lines(" ({z:.18e})"),
    "Python": str(SYMBOLS.tolist()),
    "NumPy's repr": repr(SYMBOLS.astype(np.complex64)),
    "NumPy's print": str(SYMBOLS),
    "MATLAB's display": "x =\n\n" + lines("  {i:.6f} + {q:.6f}i").replace("+ -", "- "),
    "MATLAB's source": f"x = [{lines('{i}{q:+}i', ', ...' + chr(10))}]; % sync",
    "j first": lines("{i}+j{q}").replace("+j-", "-j"),
    "I and Q in turn": lines("{i},{q}", ","),
    "a line each of I and Q": lines("{i}", " ") + "\n" + lines("{q}", " "),
    "one line": lines("{i}{q:+}j", " "),
    "columns": lines("{i} \t{q}"),
    "pandas": ",real,imag\n" + lines("{n},{i},{q}"),
    "remarks and row numbers": "symbol,n,remark\n" + lines("{z},{n},as sent"),
    "Q first": "Q;I\n" + lines("{q};{i};"),
    "titled": "2024 field trial\n\nI,Q\n" + lines("{i},{q}") + "\n,\n",
    "German Excel": "sep=;\nI;Q\n" + lines("{i};{q}").replace(".", ","),
    "quoted decimal commas": lines('"{i}","{q}"').replace(".", ","),
    "complex with decimal commas": lines("{i}{q:+}i").replace(".", ","),
    "typeset minus": lines("{i}\u00a0{q}").replace("-", "\u2212"),
    "C++ pairs": lines("({i},{q})", " "),
    "JSON pairs": json.dumps([[z.real, z.imag] for z in SYMBOLS], indent=1),
}


def load(folder, data, name="t.txt", points=POINTS):
    (folder / name).write_bytes(data.encode() if isinstance(data, str) else data)
    return load_training(str(folder / name), points)[0].squeeze()


@pytest.mark.parametrize("kind", TEXTS)
def test_every_way_of_writing_a_training_gives_its_symbols(kind, tmp_path):
    assert np.allclose(load(tmp_path, TEXTS[kind]), SYMBOLS, atol=1e-5)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32"])
@pytest.mark.parametrize("end", ["\r\n", "\r"])
def test_text_is_known_by_its_content_in_any_encoding(encoding, end, tmp_path):
    data = TEXTS["pandas"].replace("\n", end).encode(encoding)
    assert np.allclose(load(tmp_path, data, "t.dat"), SYMBOLS)


@pytest.mark.parametrize(
    "word", ["0x1ACFFC1D", "1acffc1d", "0x1A,0xCF,0xFC,0x1D", BITS, f"0b{BITS}"]
)
def test_a_sync_word_may_be_typed(word):
    symbols, files = load_training(word, POINTS)
    assert np.array_equal(symbols, SYMBOLS)
    assert not files


@pytest.mark.parametrize("kind", ["u1", "<i4", "<i8", "<c8"])
def test_indices_and_bits_are_known_in_binary_files(kind, tmp_path):
    for values in (INDICES, np.array(list(BITS), int)):
        assert np.array_equal(load(tmp_path, values.astype(kind).tobytes(), "t.bin"), SYMBOLS)
        np.save(tmp_path / "t.npy", values.astype(kind))
        assert np.array_equal(load_training(str(tmp_path / "t.npy"), POINTS)[0].ravel(), SYMBOLS)


def test_whole_numbers_on_the_constellation_are_symbols(tmp_path):
    assert list(load(tmp_path, "3 1 1 3", points=np.array([1, 3, -1, -3]))) == [3, 1, 1, 3]


def test_columns_or_lines_are_users_and_nan_is_not_known(tmp_path):
    users = np.array([[1j, -1, np.nan, 1], [1, 1, -1j, np.nan]])
    for table in (users, users.T):
        np.savetxt(tmp_path / "t.csv", table, delimiter=",")
        found = load_training(str(tmp_path / "t.csv"), POINTS)[0]
        assert np.array_equal(found, users, equal_nan=True)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ("", "no numbers"),
        ("I,Q\n", "no numbers"),
        ("0.7O7,0.7\n0.7,0.7", "line 1: '0.7o7' is not a number"),
        ("I,Q\n.7,.7\n.7,\n.7,.7", "line 3: there are 1 numbers"),
        ("I,Q\nn/a,0.7\n0.7,0.7", "line 2: 'n/a' is not"),
        ("1\n#REF!\n-1", "line 2: '#ref!' is not"),
        ("0 1 2 9", "neither symbols nor indices"),
        ("0b101", "3 bits do not fill symbols of 2"),
        (bytes(range(0, 256, 2)), "neither complex64 symbols, nor indices"),
    ],
)
def test_a_bad_training_is_refused_with_its_cause(data, cause, tmp_path):
    with pytest.raises(ValueError, match=cause):
        load(tmp_path, data, "t.txt" if isinstance(data, str) else "t.bin")


@given(
    strategies.lists(
        strategies.complex_numbers(max_magnitude=1e6, allow_nan=False), min_size=2, max_size=9
    ),
    strategies.sampled_from(["{:e}{:+e}j", "{:.9f}{:+.9f}i", "{:.7E};{:.7E}", "{:.9f}\t{:.9f}"]),
    strategies.sampled_from(".,"),
)
def test_any_numbers_are_read_back(values, pattern, mark):
    text = "\n".join(pattern.format(z.real, z.imag) for z in values).replace(".", mark)
    assert np.allclose(parse_symbols("t", text.encode()), values, atol=1e-8)


@given(strategies.lists(strategies.sampled_from([*'0123.,;+-eijx \t\n"[]()=#', "nan", "0x", "é"])))
def test_any_text_gives_symbols_or_names_the_file(pieces):
    try:
        assert parse_symbols("the file", "".join(pieces).encode()).size
    except ValueError as error:
        assert "the file" in str(error)
