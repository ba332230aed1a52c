# SPDX-License-Identifier: GPL-3.0-or-later
import codecs

import numpy as np
import pytest

from gnuradio.jpdf.simulation.plan import make_plan
from gnuradio.jpdf.simulation.plan_file import read_settings

BASE = {"algorithms": ["lms"], "vary": {"snr_db": [0, 4]}, "antennas": 4}
TEXT = 'algorithms = [{algorithm = "lms", label = "μ small"}]\nvary.snr_db = [0, 4]\n'


def options(plan):
    return [[each.receiver.options for each in series.measurements] for series in plan.series]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"antenas": 4}, "unknown setting 'antenas'; did you mean antennas"),
        ({"algorithms": ["nlsm"]}, "unknown algorithm 'nlsm'; did you mean nlms"),
        ({"algorithms": [{"algorithm": "lms", "stepp": 1}]}, "'stepp'; did you mean step"),
        ({"algorithms": [{"algorithm": "lms", "oracle": True}]}, "lms.*'oracle'"),
        ({"algorithms": [{"algorithm": "lms", "users": 2}]}, "users is the same for every"),
        ({"algorithms": [{"algorithm": "lms", "step": [1, 2, 3]}]}, "one for each point"),
        ({"algorithms": [{"algorithm": "lms", "label": "a\nb"}]}, "label must be one line"),
        ({"algorithms": [{"step": 1}]}, "needs the key algorithm"),
        ({"algorithms": ["lms", "lms"]}, "both labelled 'lms'"),
        ({"algorithms": []}, "algorithms"),
        ({"algorithms": None}, "give algorithms"),
        ({"algorithms": ["jpdf-paper"], "oracle": "yes"}, "oracle must be True or False"),
        ({"algorithms": ["mser"], "constellation": "8psk"}, "mser: constellation must be"),
        ({"algorithms": ["mmse"], "sps": 2}, "mmse: a known channel must be symbol-spaced"),
        ({"vary": {"snr": [0]}}, "'snr'; did you mean snr_db"),
        ({"vary": {"snr_db": [0], "users": [1]}}, "one parameter"),
        ({"vary": {"snr_db": [0, "4 dB"]}}, "snr_db must be.*'4 dB'"),
        ({"vary": {"snr_db": [np.inf]}}, "snr_db must be a finite"),
        ({"vary": {"snr_db": range(10**9)}}, "number of values in snr_db"),
        ({"vary": {"symbol": [200, 100]}}, "each value of symbol"),
        ({"vary": {"rank": [2]}}, "rank is not an option of any algorithm"),
        ({"step": "fast"}, "lms: step must be.*'fast'"),
        ({"users": 2.5}, "users must be a whole number"),
        ({"constellation": "qam16"}, "constellation must be.*'qam16'"),
        ({"symbols": 10**9}, "symbols x sps x antennas"),
        ({"symbols": 300}, "symbols must be more than training"),
        ({"min_trials": 9, "max_trials": 3}, "min_trials"),
    ],
)
def test_a_mistake_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        make_plan(BASE | change)


def test_a_shared_option_goes_to_those_that_take_it_and_have_none_of_their_own():
    algorithms = ["lms", "rls", {"algorithm": "nlms", "step": [0.5, 0.7]}]
    plan = make_plan(BASE | {"algorithms": algorithms, "step": 0.1})
    assert options(plan) == [[{"step": 0.1}] * 2, [{}] * 2, [{"step": 0.5}, {"step": 0.7}]]


def test_the_oracle_is_in_the_label_however_it_was_asked_for():
    named = {"algorithm": "jpdf-paper", "label": "no oracle here"}
    plan = make_plan(BASE | {"algorithms": [named, "jpdf-paper-auto", "mmse"], "oracle": True})
    labels = ["no oracle here (oracle)", "jpdf-paper-auto (oracle)", "mmse (known channel)"]
    assert [series.label for series in plan.series] == labels


@pytest.mark.parametrize("label", ["step\u00a00.1", "\u0645\u06cc\u200c\u0631"])
def test_a_label_may_hold_spaces_and_joiners_of_any_script(label):
    plan = make_plan(BASE | {"algorithms": [{"algorithm": "lms", "label": label}]})
    assert plan.series[0].label == label


def test_the_spelling_of_a_number_and_the_defaults_do_not_change_a_measurement():
    plan = make_plan(BASE)
    assert make_plan(BASE | {"vary": {"snr_db": np.array([0.0, 4.0])}, "users": 6.0}) == plan
    assert make_plan(BASE | {"constellation": "BPSK"}).series == plan.series
    assert make_plan(plan.settings) == plan


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding, ending):
    path = tmp_path / "sweep.toml"
    path.write_bytes(TEXT.replace("\n", ending).encode(encoding))
    algorithms = [{"algorithm": "lms", "label": "μ small"}]
    assert read_settings(path) == {"algorithms": algorithms, "vary": {"snr_db": [0, 4]}}


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"users = 2\nconstellation = qpsk\n", "line 2.*constellation = qpsk"),
        (b"users = 2\n# caf\xe9\n", "line 2.*save it as UTF-8"),
        ("users = 2".encode("utf-16-le"), "save it as UTF-8"),
        (codecs.BOM_UTF8 + b"users = [1,", "not valid TOML"),
        (b"a = " + b"[" * 5000, "nested too deeply"),
        (b"#" * 2**21, "too large"),
    ],
    ids=["syntax", "code page", "unmarked", "cut short", "deep", "large"],
)
def test_a_file_that_cannot_be_read_says_where(tmp_path, data, message):
    path = tmp_path / "sweep.toml"
    path.write_bytes(data)
    with pytest.raises(ValueError, match=f"sweep.toml.*{message}"):
        read_settings(path)
