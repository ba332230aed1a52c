# SPDX-License-Identifier: GPL-3.0-or-later
"""Makes and reads PDUs, without a Python call per element.

PMT's own conversions handle one element at a time, which would take longer than detecting a burst.
The quick way is through PMT's serialised form. Its layout is not promised, and has changed within
GNU Radio 3.10, so it is checked on every use. The slow way is the fallback.
"""

import struct
from collections.abc import Mapping
from typing import Any

import numpy as np
import pmt

# A serialised vector starts with its type, its elements' type, its length and a byte of padding.
_VECTOR_HEADER = struct.Struct(">BBIBx")
_UNIFORM_VECTOR, _BYTES, _COMPLEX = 10, 0, 10
_SCALARS = {bool: pmt.from_bool, int: pmt.from_long, float: pmt.from_double, str: pmt.intern}
# Short vectors that PMT serialises for us, to check that its layout is the one that we write.
_BYTE_PROBE = b"\1\2\3"
_COMPLEX_PROBE = np.array([1 + 2j], np.complex64)


def dictionary(fields: Mapping[str, Any]) -> Any:
    """Makes a PMT dictionary. Each value is a PMT, bool, int, float or str; None is left out."""
    made = pmt.make_dict()
    for name, value in fields.items():
        if value is not None:
            convert = _SCALARS.get(type(value))
            made = pmt.dcons(pmt.cons(pmt.intern(name), convert(value) if convert else value), made)
    return made


def make_pdu(fields: Mapping[str, Any], content: bytes | np.ndarray) -> Any:
    """A PDU with `fields` as its metadata. `content` is bytes, or complex numbers shaped (n,)."""
    vector = _byte_vector(content) if isinstance(content, bytes) else _complex_vector(content)
    return pmt.cons(dictionary(fields), vector)


def pdu_size(message: Any) -> int:
    """The number of bytes in a PDU. Raises ValueError if the message is anything else."""
    if not (pmt.is_pair(message) and pmt.is_u8vector(vector := pmt.cdr(message))):
        raise ValueError("it must be a PDU of bytes: a pair of a dictionary and a u8vector")
    return pmt.length(vector)


def read_pdu(message: Any) -> tuple[Any, bytes]:
    """The metadata of a PDU, as a PMT dictionary, and its bytes."""
    size, vector = pdu_size(message), pmt.cdr(message)
    metadata = pmt.car(message) if pmt.is_dict(pmt.car(message)) else pmt.make_dict()
    if _is_byte_layout_known():
        return metadata, pmt.serialize_str(vector)[_VECTOR_HEADER.size :][:size]
    return metadata, bytes(pmt.u8vector_elements(vector))


def _byte_vector(content: bytes) -> Any:
    if _is_byte_layout_known():
        return pmt.deserialize_str(_serialised_bytes(content))
    return pmt.init_u8vector(len(content), list(content))


def _complex_vector(values: np.ndarray) -> Any:
    expected = pmt.serialize_str(pmt.init_c32vector(1, _COMPLEX_PROBE.tolist()))
    # GNU Radio 3.10.0 to 3.10.4 put the imaginary part first.
    for is_imaginary_first in (False, True):
        if _serialised_complex(_COMPLEX_PROBE, is_imaginary_first) == expected:
            return pmt.deserialize_str(_serialised_complex(values, is_imaginary_first))
    return pmt.init_c32vector(len(values), values.tolist())


def _is_byte_layout_known() -> bool:
    probe = pmt.init_u8vector(len(_BYTE_PROBE), list(_BYTE_PROBE))
    return pmt.serialize_str(probe) == _serialised_bytes(_BYTE_PROBE)


def _serialised_bytes(content: bytes) -> bytes:
    return _VECTOR_HEADER.pack(_UNIFORM_VECTOR, _BYTES, len(content), 1) + content


def _serialised_complex(values: np.ndarray, is_imaginary_first: bool) -> bytes:
    parts = values.astype(">c8").view(">f4").reshape(-1, 2)
    body = (parts[:, ::-1] if is_imaginary_first else parts).tobytes()
    return _VECTOR_HEADER.pack(_UNIFORM_VECTOR, _COMPLEX, len(values), 1) + body
