# SPDX-License-Identifier: GPL-3.0-or-later
import pytest
from gnuradio import jpdf
from PIL import Image

from gnuradio.jpdf.cli.main import main
from gnuradio.jpdf.simulation.paper import experiments, tables


def row(report, section, label):
    lines = report.split(f"## {section}")[1].splitlines()
    return next(line for line in lines if line.startswith(f"| {label} |")).split(" | ")[1:]


def test_it_draws_the_figures_and_works_the_tables_out_from_the_results(tmp_path, monkeypatch):
    monkeypatch.setitem(experiments.EFFORTS, "quick", {"max_trials": 2})
    monkeypatch.setattr(experiments, "SYMBOLS", 340)
    monkeypatch.setattr(experiments, "ANTENNAS", 5)
    # Only the simulation is shrunk. `tables` copies ANTENNAS when it is first imported, so this
    # file imports it before the patch, rather than leave that to `main`.
    assert tables.ANTENNAS == 40
    assert main(["reproduce", "--only", "snr", "complexity", f"-o={tmp_path}", "--workers=1"]) == 0
    for name in ("snr", "complexity"):
        with Image.open(tmp_path / f"{name}.png") as image:
            assert len(image.getcolors()) > 20
    report = (tmp_path / "tables-complexity-snr.md").read_text()
    results = jpdf.SweepResults.load(tmp_path / "data" / "snr-bpsk.json")
    ser = results.curves["jpdf-paper B=2 (oracle)"].ser[results.values.index(8)]
    found = float(row(report, "BPSK: PCR", "jpdf-paper B=2 (oracle)")[2])
    assert found == pytest.approx((1 - ser) ** 20 / (20 * 3064), rel=0.01)


def test_a_learning_curve_is_tabulated_by_its_stretches(tmp_path, monkeypatch):
    monkeypatch.setitem(experiments.EFFORTS, "quick", {"max_trials": 4})
    assert main(["reproduce", "--only", "convergence", f"-o={tmp_path}", "--workers=1"]) == 0
    report = (tmp_path / "tables-convergence.md").read_text()
    curve = jpdf.SweepResults.load(tmp_path / "data" / "convergence-16qam.json").curves["branch 3"]
    assert row(report, "16-QAM: SER over time", "algorithm")[1] == "symbols 201 to 300"
    assert row(report, "16-QAM: SER over time", "branch 3")[1] == curve.text(3)
