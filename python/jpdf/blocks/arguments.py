"""Checks on the arguments that only blocks have."""

from collections.abc import Sized


def is_given(sequence: object) -> bool:
    """False for None, and for the empty list that GRC passes for a sequence left blank."""
    return sequence is not None and not (isinstance(sequence, Sized) and not len(sequence))


def tag_key(name: str, value: object) -> str:
    """Checks an argument that names a tag. The empty string means none."""
    if not isinstance(value, str):
        raise ValueError(f"{name} must be a string, not {value!r}")
    return value
