"""A function that is given by samples on a rectangular grid."""

import hashlib
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from hgsolve.model.expression.user_functions import UserFunction
from hgsolve.runtime.arrays import Array, Reals
from hgsolve.runtime.errors import FunctionError

_DEGREES = {"constant": 0, "linear": 1, "cubic": 3}
_ROUNDING = 1e-9  # of an argument's range: so far beyond an end still counts as the end


class Table(UserFunction):
    """`values` has an index for each argument. A cubic one is the spline with not-a-knot ends."""

    def __init__(
        self,
        name: str,
        file: Path,
        samples: tuple[Reals, ...],
        values: Reals,
        interpolation: str,
        outside: str,
    ) -> None:
        numbers = b"".join(np.ascontiguousarray(array + 0.0, "<f8").tobytes() for array in (*samples, values))
        super().__init__(name, hashlib.sha256(f"{values.shape}".encode() + numbers).hexdigest())
        self.arity, self.samples, self.values, self.files = len(samples), samples, values, (file,)
        self.smoothness, self.outside = _DEGREES[interpolation], outside

    @cached_property
    def _spline(self) -> Any:
        from scipy.interpolate import NdBSpline, make_interp_spline

        coefficients, splines = self.values, []
        for points in self.samples:
            splines.append(
                make_interp_spline(points, coefficients, min(self.smoothness or 0, len(points) - 1))
            )
            coefficients = np.moveaxis(splines[-1].c, 0, -1)
        if len(splines) == 1:
            return splines[0]
        spline = NdBSpline(tuple(each.t for each in splines), coefficients, tuple(each.k for each in splines))
        return lambda *arguments: spline(np.column_stack(arguments))

    def __call__(self, *arguments: Reals) -> Reals:
        held = [np.clip(x, *ends) for x, ends in zip(arguments, self.domain, strict=True)]
        if self.smoothness:
            values = self._spline(*held)
        else:
            cells = (
                points.searchsorted(x, "right") - 1 for points, x in zip(self.samples, held, strict=True)
            )
            values = self.values[tuple(cells)]
        if self.outside == "nearest":
            return values
        return np.where(self._is_beyond(arguments), 0.0 if self.outside == "zero" else np.nan, values)

    def _is_beyond(self, arguments: tuple[Reals, ...]) -> Array:
        beyond = np.zeros(len(arguments[0]), bool)
        for x, (first, last) in zip(arguments, self.domain, strict=True):
            slack = _ROUNDING * (last - first) * (self.outside == "error")
            beyond |= (x < first - slack) | (x > last + slack)
        return beyond

    def check_domain(self, *arguments: Reals) -> None:
        if self.outside == "error" and (beyond := self._is_beyond(arguments)).any():
            point = ", ".join(f"{x[np.argmax(beyond)]:.6g}" for x in arguments)
            ranges = " × ".join(f"[{first:.6g}, {last:.6g}]" for first, last in self.domain)
            cause = f"{self.name}({point}) is needed, and its table {self.files[0].name} covers only {ranges}"
            raise FunctionError(cause, "Extend the table, or give it `outside: zero` or `outside: nearest`.")
