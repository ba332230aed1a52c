# SPDX-License-Identifier: GPL-3.0-or-later
"""An output stream whose errors say which file could not be written."""

from typing import IO, Any

from .. import checks


class NamedStream:
    """Wraps `stream`, and adds `name` to its write errors.

    Writes are buffered, so such an error can come as late as a seek, a flush or a close.
    """

    def __init__(self, stream: IO[Any], name: str) -> None:
        self._stream, self.name = stream, name

    def write(self, data: Any) -> int:
        with checks.writing(self.name):
            return self._stream.write(data)

    def seek(self, offset: int, whence: int = 0) -> int:
        with checks.writing(self.name):
            return self._stream.seek(offset, whence)

    def flush(self) -> None:
        with checks.writing(self.name):
            self._stream.flush()

    def close(self) -> None:
        with checks.writing(self.name):
            self._stream.close()

    @property
    def buffer(self) -> "NamedStream":
        """The binary stream under a text stream."""
        return NamedStream(self._stream.buffer, self.name)  # type: ignore[attr-defined]

    def __getattr__(self, attribute: str) -> Any:
        return getattr(self._stream, attribute)
