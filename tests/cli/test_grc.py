# SPDX-License-Identifier: GPL-3.0-or-later
"""tests/examples compiles every example through this command."""

import os
from pathlib import Path

import pytest
from support.components import needs

from gnuradio.jpdf.cli.main import main


@needs("grc")
def test_our_own_companion_gets_our_blocks_beside_the_users(monkeypatch, tmp_path):
    class Replaced(Exception):
        pass

    def execve(*arguments):
        raise Replaced(*arguments)

    monkeypatch.setattr(os, "execve", execve)
    monkeypatch.setenv("GRC_BLOCKS_PATH", str(tmp_path))
    (tmp_path / "gnuradio-companion").touch(0o755)  # of another installation
    (tmp_path / "my-terminal").touch(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("GR_CONF_GRC_XTERM_EXECUTABLE", "my-terminal")
    with pytest.raises(Replaced) as caught:
        main(["grc"])
    _, command, environment = caught.value.args
    ours, theirs = map(Path, environment["GRC_BLOCKS_PATH"].split(os.pathsep))
    assert command[-1].endswith("gnuradio-companion")
    assert "gnuradio" in Path(command[-1]).read_text()
    assert (ours / "jpdf_receiver.block.yml").exists()
    assert theirs == tmp_path
    assert environment["GR_CONF_GRC_XTERM_EXECUTABLE"] == str(tmp_path / "my-terminal")


def test_a_gnuradio_without_its_companion_does_not_borrow_one(monkeypatch, tmp_path, capsys):
    monkeypatch.setattr("gnuradio.gr.prefix", lambda: str(tmp_path))
    assert main(["grc"]) == 1
    assert "gnuradio-grc" in capsys.readouterr().err


@pytest.mark.parametrize(("word", "named"), [("--compile", "FILE"), ("none.grc", "none.grc")])
def test_a_missing_flowgraph_is_named(word, named, capsys):
    assert main(["grc", word]) == 1
    assert named in capsys.readouterr().err
