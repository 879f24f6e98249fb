"""A function that the user gives as Python code. Nothing here runs it unless that is allowed."""

import hashlib
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from hgsolve.model.expression.user_functions import UserFunction
from hgsolve.model.expression.wording import did_you_mean, quoted
from hgsolve.model.spec.text import missing_file
from hgsolve.runtime.arrays import Array, Reals
from hgsolve.runtime.errors import FunctionError, InputError

CALLABLE = "<a Python callable>"  # what a stored spec keeps of one


class Code(UserFunction):
    """A function in Python.

    From a file, with the `source` FILE:NAME, or a callable. Unless it is `real`, it may be complex.
    """

    def __init__(self, name: str, source: str | Callable[..., Any], allowed: bool, real: bool = True) -> None:
        self._source, self._text, self.real = source, b"", real
        self.available = callable(source) or (allowed and not source.startswith("<"))
        if isinstance(source, str) and not source.startswith("<"):
            self.files = (Path(source.rpartition(":")[0]),)
            try:
                self._text = self.files[0].read_bytes()
            except FileNotFoundError:
                raise missing_file(self.files[0], "Python file") from None
            except OSError as error:
                raise InputError(f"cannot read {self.files[0]}: {error.strerror}") from None
        identity = _identity(source) if callable(source) else source.rpartition(":")[2].encode()
        super().__init__(name, hashlib.sha256(identity + self._text.replace(b"\r\n", b"\n")).hexdigest())

    @cached_property
    def _function(self) -> Callable[..., Any]:
        """The text that was fingerprinted is what runs, and it finds the modules beside its file."""
        if callable(self._source):
            return self._source
        file, name = self.files[0], self._source.rpartition(":")[2]
        module = sys.modules[f"hgsolve_user_{self.fingerprint}"] = ModuleType(
            f"hgsolve_user_{self.fingerprint}"
        )
        module.__file__ = str(file)
        if str(file.parent) not in sys.path:
            sys.path.append(str(file.parent))
        with self._blaming_user():
            exec(compile(self._text, file, "exec"), vars(module))
        if not callable(function := vars(module).get(name)):
            remedy = did_you_mean(name, (key for key, value in vars(module).items() if callable(value)))
            raise FunctionError(f"it defines no function {quoted(name)}", remedy, file=str(file))
        return function

    def __call__(self, *arguments: Reals) -> Array:
        assert self.available
        function, file = self._function, str(self.files[0]) if self.files else None
        if not len(arguments[0]):
            return np.zeros(0)
        with self._blaming_user():
            values = np.asarray(function(*arguments))
        if values.dtype.kind not in ("fiub" if self.real else "fiubc") or values.shape not in (
            (),
            arguments[0].shape,
        ):
            cause = (
                f"`{self.name}` returns {values.dtype} of the shape {values.shape}, for "
                f"{len(arguments[0])} points"
            )
            remedy = f"It must return one {'real ' * self.real}number for each point."
            raise FunctionError(cause, remedy, file=file)
        return np.broadcast_to(values.astype(float if self.real else complex), arguments[0].shape)

    @contextmanager
    def _blaming_user(self) -> Iterator[None]:
        """What it prints goes to the log, so that standard output stays hgsolve's own."""
        try:
            with redirect_stdout(sys.stderr):
                yield
        except (Exception, SystemExit) as error:
            frames = [(f.filename, f.lineno) for f in traceback.extract_tb(error.__traceback__)]
            frames = [frame for frame in frames if frame[0] != __file__ and "contextlib" not in frame[0]]
            frames += [(error.filename or "", error.lineno)] if isinstance(error, SyntaxError) else []
            own = str(self.files[0]) if self.files else frames[0][0] if frames else None
            line = next((line for file, line in reversed(frames) if file == own), None)
            cause = f"the function `{self.name}` raised {type(error).__name__}: {quoted(error, 300)[1:-1]}"
            remedy = "It gets one NumPy array for each argument, and must return an array."
            raise FunctionError(cause, remedy, file=own, line=line) from error


def _identity(function: Callable[..., Any]) -> bytes:
    """Its code, and the numbers that it has captured or reads from its module."""
    code, parts = (
        getattr(function, "__code__", None),
        [getattr(function, "__qualname__", type(function).__name__)],
    )
    captured = [*getattr(function, "args", ()), *getattr(function, "keywords", {}).values()]
    if code:
        parts.append(code.co_code.hex() + repr(code.co_names))
        captured += [
            *code.co_consts,
            *(function.__defaults__ or ()),
            *map(function.__globals__.get, code.co_names),
        ]
        captured += [cell.cell_contents for cell in function.__closure__ or ()]
    arrays = (
        np.asarray(value) for value in captured if isinstance(value, int | float | complex | np.ndarray)
    )
    return "".join(parts).encode() + b"".join(array.tobytes() for array in arrays if array.dtype != object)
