# SPDX-License-Identifier: GPL-3.0-or-later
"""Each command that writes files, when a signal ends it and when a write fails."""

import errno
import resource
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from gnuradio.jpdf.cli import decode_table
from gnuradio.jpdf.cli.main import main

DECODE = "decode r.npy --training training.npy"
DEMO = "demo --antennas 4 --users 1 --bursts 1 -o out.png"
REPRODUCE = "reproduce --only complexity --workers 1 -o ."
MAIN = "import sys; from gnuradio.jpdf.cli.main import main; sys.exit(main())"


@pytest.fixture(autouse=True)
def _a_recording(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["generate", "r.npy", "--antennas", "2", "--bursts", "2"]) == 0


@pytest.fixture
def hang_up_as_usual():
    previous = signal.signal(signal.SIGHUP, signal.SIG_DFL)
    yield
    signal.signal(signal.SIGHUP, previous)


def contents():
    """Without the trials of a sweep, which are kept so that it can resume."""
    return {path: path.read_bytes() for path in Path().iterdir() if path.suffix != ".sqlite"}


@pytest.mark.usefixtures("hang_up_as_usual")
@pytest.mark.parametrize("number", [signal.SIGHUP, signal.SIGTERM])
@pytest.mark.parametrize("command", [f"{DECODE} -o out.npy", "generate new", DEMO, REPRODUCE])
def test_a_signal_leaves_no_partial_file_even_if_it_is_repeated(command, number, monkeypatch):
    def send(*_):
        assert callable(signal.getsignal(number))  # or else the signal would end the test run
        signal.raise_signal(number)

    def unlink(path, missing_ok=False, unlink=Path.unlink):
        if path.name.endswith((".part", ".partial")):
            send()
        unlink(path, missing_ok)

    before = contents()
    monkeypatch.setattr(Path, "replace", send)
    monkeypatch.setattr(Path, "unlink", unlink)
    assert main(command.split()) == 130
    assert contents() == before
    assert signal.getsignal(signal.SIGHUP) is signal.SIG_DFL


@pytest.mark.usefixtures("hang_up_as_usual")
def test_under_nohup_a_hang_up_changes_nothing(monkeypatch):
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    monkeypatch.setattr(
        decode_table.BurstTable, "add", lambda *_: signal.raise_signal(signal.SIGHUP)
    )
    assert main(f"{DECODE} -o out.npy".split()) == 0
    assert Path("out.npy").exists()


def run(command, **options):
    words = [sys.executable, "-c", MAIN, *command.split()]
    return subprocess.run(words, stderr=subprocess.PIPE, text=True, check=False, **options)


@pytest.mark.parametrize(
    ("command", "name"),
    [
        *((f"{DECODE} -o {name}", name) for name in ("out.npy", "out.mat", "out.csv")),
        *((f"{DECODE} --plot {name}", name) for name in ("out.png", "out.pdf", "out.svg")),
        (f"{DECODE} --annotations out.sigmf-meta", "out.sigmf-data"),
        ("generate new.cf32", "new.cf32"),
        (DEMO, "out.png"),
        (REPRODUCE, "complexity.png"),
    ],
)
def test_a_write_that_fails_names_its_file_and_leaves_nothing(command, name, monkeypatch, capsys):
    """A limit on the size of files stands in for a full disk. It starts with the first draft."""
    limits, before = resource.getrlimit(resource.RLIMIT_FSIZE), contents()

    def open_file(path, *arguments, open_file=Path.open, **options):
        if path.name.endswith((".part", ".partial")):
            resource.setrlimit(resource.RLIMIT_FSIZE, (5000, limits[1]))
        return open_file(path, *arguments, **options)

    monkeypatch.setattr(Path, "open", open_file)
    try:
        status = main(command.split())
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert status == 1
    message = capsys.readouterr().err.splitlines()[-1]
    names = [name, "new-sent.npy"] if command.startswith("generate") else [name]
    assert message in [f"jpdf: error: cannot write {name}: File too large" for name in names]
    assert contents() == before


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.parametrize("command", [DECODE, f"{DECODE} -o -", f"{DECODE} --table -", "generate"])
def test_a_full_standard_output_is_named_once(command):
    with Path("/dev/full").open("wb") as full:
        result = run(command, stdout=full)
    assert result.returncode == 1
    assert result.stderr.count("No space") == 1
    assert result.stderr.endswith("cannot write standard output: No space left on device\n")


@pytest.mark.usefixtures("hang_up_as_usual")
def test_a_terminal_that_has_gone_is_an_interruption_and_no_error(monkeypatch):
    def close_terminal(*_):
        try:
            signal.raise_signal(signal.SIGHUP)
        finally:
            raise OSError(errno.EIO, "Input/output error")

    monkeypatch.setattr(decode_table.BurstTable, "add", close_terminal)
    assert main(DECODE.split()) == 130
