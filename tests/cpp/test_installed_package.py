# SPDX-License-Identifier: GPL-3.0-or-later
"""Builds C++ programs against the CMake package that was installed with this gr-jpdf."""

import subprocess
from pathlib import Path

import pytest
from gnuradio import jpdf


def installed_package() -> Path | None:
    """The CMake package under the prefix of PREFIX/lib/python3.x/site-packages/gnuradio/jpdf."""
    for prefix in Path(jpdf.__file__).parents[2:6]:
        for pattern in ("lib*/cmake/gnuradio-jpdf", "lib/*/cmake/gnuradio-jpdf"):
            if found := sorted(prefix.glob(pattern)):
                return found[0]
    return None


def output_of(*command: object) -> str:
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_programs_build_against_the_installed_package_and_work(tmp_path: Path) -> None:
    """One test, so that parallel workers do not each configure and build."""
    package = installed_package()
    if package is None:
        pytest.skip("this install has no CMake package, as a wheel has none")
    # A package that names no absolute folder of its own can be moved.
    for path in package.iterdir():
        assert f'"{package.parents[2]}/' not in path.read_text()

    source = Path(__file__).parent
    output_of("cmake", "-S", source, "-B", tmp_path, f"-Dgnuradio-jpdf_DIR={package}")
    output_of("cmake", "--build", tmp_path)

    label, error_rate, *_ = output_of(tmp_path / "example" / "uplink").split()
    assert label == "SER"
    assert float(error_rate) < 2e-3
    assert output_of(tmp_path / "check_api") == ""
