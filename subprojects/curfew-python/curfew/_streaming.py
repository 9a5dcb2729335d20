"""Files that go to the daemon or come from it a piece at a time."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

from ._encoding import raw
from ._wire import PIECE


class LocalFailure(Exception):
    """The caller's own file has failed, with this one's cause. The connection is not to blame."""


@contextmanager
def blaming_the_file() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise LocalFailure from error


class FileContent:
    """The rest of an open file, which each try reads anew."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self._start = file, file.tell()
        self._size = max(file.seek(0, io.SEEK_END) - self._start, 0)
        file.seek(self._start)

    def __len__(self) -> int:
        return self._size

    def __iter__(self) -> Iterator[bytes]:
        with blaming_the_file():
            self._file.seek(self._start)
            left = self._size
            while left:
                if not (piece := self._file.read(min(left, PIECE))):
                    raise OSError("the file has become shorter while it was sent")
                left -= len(piece)
                yield piece


def content_of(source: Any) -> bytes | FileContent:
    """A file on disk that is open for bytes is not read into memory."""
    if isinstance(source, (io.BufferedReader, io.BufferedRandom, io.FileIO)) and source.seekable():
        try:
            # Those in /proc have no size.
            return FileContent(source) or raw(source)
        except OSError:
            pass
    return raw(source)
