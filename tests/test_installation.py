# SPDX-License-Identifier: GPL-3.0-or-later
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from gnuradio.jpdf import installation


def advice(monkeypatch, error, on_path, numpy="1.24.2"):
    def fail(name):
        raise error

    monkeypatch.setattr(installation, "import_module", fail)
    monkeypatch.setattr(installation, "find_spec", lambda name: object() if on_path else None)
    monkeypatch.setattr(np, "__version__", numpy)
    with pytest.raises(ImportError) as caught:
        installation.require_gnuradio()
    return str(caught.value)


def test_without_gnuradio_the_error_says_how_to_install_it(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert "apt install gnuradio" in advice(monkeypatch, ModuleNotFoundError(), False, "2.1.0")


@pytest.mark.parametrize("words", [["demo"], ["bench", "chain"]])
def test_a_command_that_runs_a_flowgraph_says_that_it_needs_gnuradio(words):
    program = (
        "import sys; sys.modules.update(dict.fromkeys(['pmt', 'gnuradio.gr', 'gnuradio.blocks']))\n"
        "from gnuradio.jpdf.cli.main import main; main()"
    )
    done = subprocess.run([sys.executable, "-c", program, *words], capture_output=True, text=True)
    assert "blocks need GNU Radio" in done.stderr


def test_with_the_wrong_python_the_error_names_the_right_one(monkeypatch, tmp_path):
    (tmp_path / "grcc").write_text("#!/opt/radio/python3\n")
    (tmp_path / "grcc").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    text = advice(monkeypatch, ModuleNotFoundError(), False)
    assert "/opt/radio/python3 -m venv --system-site-packages" in text
    assert sys.executable in text


def test_with_a_numpy_that_breaks_gnuradio_the_error_says_how_to_go_back(monkeypatch):
    text = advice(monkeypatch, AttributeError("_ARRAY_API not found"), True, "2.1.0")
    assert "NumPy 2.1.0" in text
    assert "numpy<2" in text


def load_failing_with(monkeypatch, error):
    def fail(name, package):
        raise error

    monkeypatch.setattr(installation, "import_module", fail)
    installation.load("cli.decode")


def test_a_missing_package_is_named_with_the_python_that_lacks_it(monkeypatch):
    with pytest.raises(ImportError, match="sigmf") as caught:
        load_failing_with(monkeypatch, ModuleNotFoundError("No module named 'sigmf'", name="sigmf"))
    assert sys.executable in str(caught.value)


@pytest.mark.parametrize(
    ("versions", "said"), [(["2.1.0", "1.24.2"], "uninstall numpy"), (["2.1.0"], "changed$")]
)
def test_numpy_is_blamed_only_if_it_hides_the_systems(monkeypatch, versions, said):
    installed = [SimpleNamespace(version=version) for version in versions]
    monkeypatch.setattr(installation, "distributions", lambda name: installed)
    monkeypatch.setattr(np, "__version__", versions[0])
    with pytest.raises((ImportError, ValueError), match=said):
        load_failing_with(monkeypatch, ValueError("numpy.dtype size changed"))
