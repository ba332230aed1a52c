# SPDX-License-Identifier: GPL-3.0-or-later
"""Stream tags as the blocks see them, and the keys that they use among themselves."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import pmt

SWITCH = "jpdf_switch"  # an Instruction, from the training switch to the receiver
TRAINING = "training"  # the synchroniser's default
GAP = "jpdf_gap"  # from the receiver: the stream broke here; the value names the cause
STALE = "jpdf_stale"  # from the receiver: how many symbols from here on precede a restart


class Tag(NamedTuple):
    offset: int  # items since the block's first, whatever restarts there have been
    key: str
    value: Any  # a PMT
    source: Any = pmt.PMT_F
    port: int = 0  # the input that it came on


def once(tags: Iterable[Tag]) -> list[Tag]:
    """Without the copies that other antennas carry: the first port with a key there has the say."""
    first_port: dict[tuple[int, str], int] = {}
    return [t for t in tags if first_port.setdefault((t.offset, t.key), t.port) == t.port]


def tag_field(tag: Tag, name: str) -> float:
    """A number in the dictionary of a synchroniser's tag, or 0: any tag may mark a training."""
    # A pair passes for a dictionary, and is not one.
    is_dictionary = pmt.is_pair(tag.value) and pmt.is_pair(pmt.car(tag.value))
    if not (is_dictionary and pmt.is_dict(tag.value)):
        return 0
    return number(pmt.dict_ref(tag.value, pmt.intern(name), pmt.PMT_NIL)) or 0


def training_start(tag: Tag) -> int:
    """A mark is `late` if the input paused within the training, whose start then went unmarked."""
    return max(tag.offset - int(tag_field(tag, "late")), 0)


def number(value: Any) -> float | None:
    """A PMT as a finite number, if it is one."""
    is_number = pmt.is_real(value) or pmt.is_integer(value) or pmt.is_uint64(value)
    return found if is_number and math.isfinite(found := pmt.to_python(value)) else None
