# SPDX-License-Identifier: GPL-3.0-or-later
"""Users' programs, scripts and saved flowgraphs rely on each line of pinned.txt."""

from pathlib import Path

from support.interface import facts


def test_nothing_public_is_removed_renamed_or_moved():
    pinned = Path(__file__).with_name("pinned.txt").read_text().splitlines()
    present = set(facts())
    assert len(pinned) > 300
    assert [fact for fact in pinned if fact not in present] == []


def test_whatever_is_added_is_pinned_too():
    pinned = set(Path(__file__).with_name("pinned.txt").read_text().splitlines())
    added = [fact for fact in facts() if fact not in pinned]
    assert not added, "make these private, or pin them as tests/support/interface.py says"
