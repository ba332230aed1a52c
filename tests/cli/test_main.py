# SPDX-License-Identifier: GPL-3.0-or-later
import pytest
from gnuradio import jpdf

from gnuradio.jpdf.cli.main import COMMANDS, main


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_has_help(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert f"usage: jpdf {command}" in capsys.readouterr().out


@pytest.mark.parametrize(
    "file", ["pyproject.toml", "CMakeLists.txt", "MANIFEST.yml", "CITATION.cff"]
)
def test_the_version_is_the_same_everywhere(file, pytestconfig, capsys):
    with pytest.raises(SystemExit):
        main(["--version"])
    assert capsys.readouterr().out.split() == ["gr-jpdf", jpdf.__version__]
    assert jpdf.__version__ in (pytestconfig.rootpath / file).read_text()
