# SPDX-License-Identifier: GPL-3.0-or-later
"""The example, on a few short trials."""

import runpy
import sys
from pathlib import Path
from unittest.mock import patch

from gnuradio.jpdf.receivers.streaming.registry import ALGORITHMS

EXAMPLE = Path(__file__).parents[2] / "examples" / "change_the_kernel.py"


def test_the_changed_kernel_reaches_the_workers_and_gives_its_own_curve(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["", "--trials", "2", "--symbols", "300", "--workers", "2"])
    with patch.dict(ALGORITHMS):
        runpy.run_path(str(EXAMPLE), run_name="__main__")
    lines = capsys.readouterr().out.splitlines()
    assert [line.split(":")[0] for line in lines[::4]] == ["Gaussian kernel", "Cauchy kernel"]
    gaussian, cauchy = ([float(line.split()[2]) for line in lines[n : n + 3]] for n in (1, 5))
    assert gaussian != cauchy
    assert max(gaussian + cauchy) < 0.3
