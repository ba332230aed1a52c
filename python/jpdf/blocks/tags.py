# SPDX-License-Identifier: GPL-3.0-or-later
"""Stream tags as the blocks see them, and the keys that they use among themselves."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import pmt

SWITCH = "jpdf_switch"  # a `SwitchInstruction`, from the training switch to the receiver
TRAINING = "training"  # the default key of `preamble_sync`: a training starts here
GAP = "jpdf_gap"  # from the receiver: the stream broke here; the value names the cause
STALE = "jpdf_stale"  # from the receiver: this many of the next symbols predate a restart

# A training tag within this many symbols of the last is the same training, marked twice, as
# correlators do. The deframer and the training switch must use the same guard as `Detector`.
REPEATED_TAG_GUARD = 2


class Tag(NamedTuple):
    """A stream tag, with its key as a Python string."""

    offset: int  # items since the block's first item, counted across restarts
    key: str
    value: Any  # a PMT
    source: Any = pmt.PMT_F  # a PMT that names the block that made the tag
    port: int = 0  # the input port that the tag came on


def without_antenna_copies(tags: Iterable[Tag]) -> list[Tag]:
    """Keeps, for each offset and key, only the tags of the first port that has one there."""
    first_port: dict[tuple[int, str], int] = {}
    return [t for t in tags if first_port.setdefault((t.offset, t.key), t.port) == t.port]


def tag_field(tag: Tag, name: str) -> float:
    """The number under `name` in a tag's dictionary, or 0 if there is none.

    Any tag may mark a training, so its value need not be a dictionary.
    """
    # `pmt.is_dict` is true of any pair, but a real dictionary is a list of pairs.
    is_dictionary = pmt.is_pair(tag.value) and pmt.is_pair(pmt.car(tag.value))
    if not (is_dictionary and pmt.is_dict(tag.value)):
        return 0
    return finite_number(pmt.dict_ref(tag.value, pmt.intern(name), pmt.PMT_NIL)) or 0


def training_start(tag: Tag) -> int:
    """The offset at which the training that `tag` marks began.

    If the input paused within the training, `preamble_sync` could not tag its first sample, and the
    tag says how `late` it is.
    """
    return max(tag.offset - int(tag_field(tag, "late")), 0)


def finite_number(value: Any) -> float | None:
    """The value of a PMT that is a finite real number, or else None."""
    is_number = pmt.is_real(value) or pmt.is_integer(value) or pmt.is_uint64(value)
    return found if is_number and math.isfinite(found := pmt.to_python(value)) else None
