import re

import pytest
from matplotlib.image import imread

from gnuradio.jpdf.cli.main import main


def test_the_demo_beats_the_classic_receivers_and_draws_it(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["demo", "--bursts", "3"]) == 0
    text = capsys.readouterr().out
    ours, nlms, matched = (float(ser) for ser in re.findall(r"\d\.\de[-+]\d\d", text))
    assert ours < 1e-3
    assert ours < nlms < matched
    assert "6 users on 40 antennas" in text
    assert imread(tmp_path / "jpdf-demo.png").std() > 0.05


@pytest.mark.parametrize(
    ("words", "named"),
    [
        (["--antennas", "0"], "antennas"),
        (["--bursts", "0"], "--bursts"),
        (["--snr-db", "nan"], "snr_db"),
        (["--output", "missing/demo.png"], "not a folder"),
        (["--output", "notes.txt"], "suffix"),
    ],
)
def test_a_wrong_argument_is_named(words, named, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["demo", *words]) == 1
    assert named in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
