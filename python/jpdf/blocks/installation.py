"""Explains why GNU Radio does not import, and how to mend it."""

import shutil
import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import numpy as np


def require_gnuradio() -> None:
    try:
        import_module("gnuradio.gr")
    except Exception as error:  # a mismatched extension module can raise nearly anything
        raise ImportError(f"gr-jpdf's blocks need GNU Radio, {_diagnosis(error)}") from error


def _diagnosis(error: Exception) -> str:
    is_on_path = find_spec("gnuradio.gr") is not None
    if is_on_path and "gr_python" not in str(error) and int(np.__version__.split(".")[0]) >= 2:
        return (
            f"which does not load with NumPy {np.__version__} ({error}). It needs the NumPy that "
            f"it was built with: run `{sys.executable} -m pip uninstall numpy` to go back to the "
            f"system's, or `{sys.executable} -m pip install 'numpy<2'`."
        )
    python = _gnuradio_python()
    if python and python != sys.executable:
        return (
            f"which is installed for {python}, not for {sys.executable}. Run "
            f"`{python} -m venv --system-site-packages ENV`, and install gr-jpdf into ENV."
        )
    if is_on_path:
        return f"which fails to load ({error}). Reinstall it for {sys.executable}."
    return (
        "which is not installed. On Debian or Ubuntu run `sudo apt install gnuradio`, then "
        "`/usr/bin/python3 -m venv --system-site-packages ENV`, and install gr-jpdf into ENV. "
        "The NumPy interface, `jpdf decode` and `jpdf sweep` work without it."
    )


def _gnuradio_python() -> str | None:
    """The interpreter that GNU Radio's own scripts ask for."""
    script = shutil.which("grcc")
    first_line = Path(script).read_bytes().partition(b"\n")[0] if script else b""
    return first_line[2:].decode().strip() if first_line.startswith(b"#!") else None
