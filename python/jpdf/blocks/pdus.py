"""PDUs, made and read without a Python call for each element."""

import struct
from collections.abc import Mapping
from typing import Any

import numpy as np
import pmt

# A serialised vector starts with its type, its length and a byte of padding.
_VECTOR_START = struct.Struct(">BBIBx")
_UNIFORM_VECTOR, _BYTES, _COMPLEX = 10, 0, 10
_SCALARS = {bool: pmt.from_bool, int: pmt.from_long, float: pmt.from_double, str: pmt.intern}


def dictionary(fields: Mapping[str, Any]) -> Any:
    """Each value is a PMT, or a plain bool, int, float or str. None is left out."""
    made = pmt.make_dict()
    for name, value in fields.items():
        if value is not None:
            convert = _SCALARS.get(type(value))
            made = pmt.dcons(pmt.cons(pmt.intern(name), convert(value) if convert else value), made)
    return made


def make_pdu(fields: Mapping[str, Any], content: bytes | np.ndarray) -> Any:
    """Of bytes, or of complex numbers."""
    if isinstance(content, bytes):
        kind, body = _BYTES, content
    else:
        kind, body = _COMPLEX, content.astype(">c8").tobytes()
    start = _VECTOR_START.pack(_UNIFORM_VECTOR, kind, len(content), 1)
    return pmt.cons(dictionary(fields), pmt.deserialize_str(start + body))


def read_pdu(message: Any) -> tuple[Any, bytes]:
    """The metadata, as a PMT dictionary, and the bytes."""
    if not (pmt.is_pair(message) and pmt.is_u8vector(pmt.cdr(message))):
        raise ValueError("it must be a PDU of bytes: a pair of a dictionary and a u8vector")
    metadata = pmt.car(message) if pmt.is_dict(pmt.car(message)) else pmt.make_dict()
    return metadata, pmt.serialize_str(pmt.cdr(message))[_VECTOR_START.size :]
