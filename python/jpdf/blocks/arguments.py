# SPDX-License-Identifier: GPL-3.0-or-later
"""Checks on the arguments that only blocks have. The general checks are in `jpdf.checks`."""

from collections.abc import Sequence, Sized

from .base import log
from .tags import SWITCH, TRAINING, Tag


def is_given(sequence: object) -> bool:
    """False for None, and for the empty list that GRC passes for a sequence left blank."""
    return sequence is not None and not (isinstance(sequence, Sized) and not len(sequence))


def tag_key(name: str, value: object) -> str:
    """Checks an argument that names a tag. The empty string means none."""
    if not isinstance(value, str):
        raise ValueError(f"{name} must be a string, not {value!r}")
    return value


class IgnoredTagWarning:
    """Warns once if bursts arrive tagged, but the block has no `training_start_tag`."""

    def __init__(self, block_name: str, start_key: str) -> None:
        self._block_name = block_name
        self._is_watching = not start_key

    def watch(self, tags: Sequence[Tag]) -> None:
        """Takes the tags of each call."""
        keys = {tag.key for tag in tags} if self._is_watching else set()
        if SWITCH in keys:  # a training switch upstream is acting on the tags
            self._is_watching = False
        elif TRAINING in keys:
            self._is_watching = False
            log.warning(
                "%s: ignoring the %r tags that mark bursts; set training_start_tag to use them",
                *(self._block_name, TRAINING),
            )
