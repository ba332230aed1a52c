import sys

import numpy as np
import pytest

from gnuradio.jpdf.blocks import installation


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
