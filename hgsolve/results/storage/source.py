"""The bytes of a result, opened so that a fault of the file system is not taken for damage."""

import errno
import io
import os
from pathlib import Path
from typing import Any

from hgsolve.runtime.errors import InputError

# A smaller file is read at once, so that a thousand loaded results hold no thousand open files.
_SMALL_FILE = 1 << 21


class Replaced(InputError):
    """The file was replaced while it was being read.

    On NFS, an open file can no longer be read once another machine has put a new one in its place.
    """

    def __init__(self, shown: str) -> None:
        cause = "the job that writes this result replaced it while it was being read"
        super().__init__(cause, "It is not damaged. Load it again, or repeat the command.", file=shown)


class Source(io.RawIOBase):
    """An open result. It remembers a failed read, which h5py may turn into any exception, or swallow."""

    def __init__(self, path: Path, shown: str) -> None:
        self._file: Any = io.BytesIO()
        self._shown = shown
        self._failure: OSError | None = None
        try:
            if path.exists() and not path.is_file():
                raise InputError("this is not a regular file", "Name a result's .h5 file.", file=shown)
            self._file = file = path.open("rb")
            if os.fstat(file.fileno()).st_size <= _SMALL_FILE:
                with file:
                    self._file = io.BytesIO(file.read())
        except OSError as error:
            remedy = "Name a file that `hgsolve run` or `hgsolve eigen` wrote."
            raise self._explained(error, remedy) from error

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return self._watched(self._file.seek, offset, whence)

    def readinto(self, buffer: Any) -> int:
        return self._watched(self._file.readinto, buffer)

    def close(self) -> None:
        self._file.close()
        super().close()

    def raise_failure(self) -> None:
        """If the file system has refused a read since the last call."""
        failure, self._failure = self._failure, None
        if failure:
            raise self._explained(failure, "The file may be whole. Try again.") from failure

    def _watched(self, call: Any, *arguments: Any) -> int:
        try:
            return int(call(*arguments))
        except OSError as error:
            if error.errno != errno.EINVAL:  # which a damaged address causes
                self._failure = error
            raise

    def _explained(self, error: OSError, remedy: str) -> InputError:
        if error.errno == errno.ESTALE:
            return Replaced(self._shown)
        return InputError(f"cannot read it: {error.strerror}", remedy, file=self._shown)
