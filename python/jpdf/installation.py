# SPDX-License-Identifier: GPL-3.0-or-later
"""Explains why GNU Radio or another package does not import, and how to mend it.

There are two usual causes. GNU Radio is installed for one Python interpreter, and another is
running. Or pip has put NumPy 2 in front of the NumPy 1 that the system's packages were built with.
"""

import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from importlib.metadata import distributions
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType

import numpy as np


class InstallationError(ImportError):
    """An import has failed, and the message says what to do about it."""


def load(name: str) -> ModuleType:
    """Imports a module of gr-jpdf by its `name` within the package, explaining known failures."""
    try:
        return import_module(f".{name}", __package__)
    except InstallationError:
        raise
    except Exception as error:
        if isinstance(error, ModuleNotFoundError) and error.name and "." not in error.name:
            advice = f"Install it for {sys.executable}; docs/install.md says how."
        elif _numpy_2_shadows_numpy_1():
            cause = f"The system's packages do not load with NumPy {np.__version__}."
            advice = f"{cause} {_numpy_1_advice()}"
        else:
            raise
        raise InstallationError(f"{error}. {advice}") from error


def require_gnuradio() -> None:
    """Raises InstallationError unless GNU Radio can be imported."""
    try:
        import_module("gnuradio.gr")
    except Exception as error:  # a mismatched extension module can raise nearly anything
        raise InstallationError(f"gr-jpdf's blocks need GNU Radio, {_diagnosis(error)}") from error


@contextmanager
def explaining_gnuradio() -> Iterator[None]:
    """Turns a failed import of GNU Radio within the `with` block into an InstallationError."""
    try:
        yield
    except ImportError as error:
        if (error.name or "").partition(".")[0] in ("gnuradio", "pmt"):
            require_gnuradio()
        raise


def _diagnosis(error: Exception) -> str:
    """The rest of a sentence that begins "gr-jpdf's blocks need GNU Radio,"."""
    is_on_path = find_spec("gnuradio.gr") is not None
    if is_on_path and "gr_python" not in str(error) and not np.__version__.startswith("1."):
        return f"which does not load with NumPy {np.__version__} ({error}). {_numpy_1_advice()}"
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
        "Elsewhere, make a conda environment from gr-jpdf's environment.yml. "
        "The NumPy interface, `jpdf decode` and `jpdf sweep` work without it."
    )


def _numpy_2_shadows_numpy_1() -> bool:
    """Whether NumPy 1 is installed too, but a later version is the one that was imported."""
    versions = (found.version for found in distributions(name="numpy"))
    return not np.__version__.startswith("1.") and any(v.startswith("1.") for v in versions)


def _numpy_1_advice() -> str:
    pip = f"{sys.executable} -m pip"
    return (
        f"Go back to the system's NumPy with `{pip} uninstall numpy`, "
        f"or run `{pip} install 'numpy<2'`."
    )


def _gnuradio_python() -> str | None:
    """The interpreter that GNU Radio's own scripts ask for."""
    script = shutil.which("grcc")
    first_line = Path(script).read_bytes().partition(b"\n")[0] if script else b""
    return first_line[2:].decode().strip() if first_line.startswith(b"#!") else None
