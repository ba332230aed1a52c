"""Stream tags as the blocks see them, and the keys that they use among themselves."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import pmt

SWITCH = "jpdf_switch"  # an Instruction, from the training switch to the receiver
TRAINING = "training"  # the synchroniser's default
GAP = "jpdf_gap"  # from the receiver: the stream broke here, by an "overflow" or a "retune"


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
