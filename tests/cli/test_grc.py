"""tests/examples compiles every example through this command."""

import os
from pathlib import Path

import pytest

from gnuradio.jpdf.cli.main import main


def test_the_companion_gets_our_blocks_beside_the_users_own(monkeypatch, tmp_path):
    class Replaced(Exception):
        pass

    def execve(*arguments):
        raise Replaced(*arguments)

    monkeypatch.setattr(os, "execve", execve)
    monkeypatch.setenv("GRC_BLOCKS_PATH", str(tmp_path))
    with pytest.raises(Replaced) as caught:
        main(["grc"])
    _, command, environment = caught.value.args
    ours, theirs = map(Path, environment["GRC_BLOCKS_PATH"].split(os.pathsep))
    assert command[-1].endswith("gnuradio-companion")
    assert (ours / "jpdf_receiver.block.yml").exists()
    assert theirs == tmp_path


@pytest.mark.parametrize(("word", "named"), [("--compile", "FILE"), ("none.grc", "none.grc")])
def test_a_missing_flowgraph_is_named(word, named, capsys):
    assert main(["grc", word]) == 1
    assert named in capsys.readouterr().err
