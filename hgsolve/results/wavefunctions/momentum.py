"""The functions of one axis in momentum:  f̃(p) = ∫ f(x) exp(−ipx/ħ) dx / √(2πħ).

On a ring the integral goes round once. At the momenta 2πħn/L that a ring of length L allows, |ψ̃|² is then
their probability over their spacing.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hgsolve.numerics.basis.frame import Frame
from hgsolve.results.wavefunctions.functions import VALUES_AT_ONCE, AxisFunctions, AxisMap, FrameFunctions
from hgsolve.results.wavefunctions.grid_axes import FourierAxis
from hgsolve.runtime.arrays import Array, Complexes, Reals
from hgsolve.runtime.errors import InputError
from hgsolve.runtime.machine import require_memory

_TAIL = 30  # radians over half the interval, beyond the fastest function: the ends give slow tails
_BYTES_A_NODE = 600  # of a quadrature, with the interpolation to it


def require_momentum(basis: AxisFunctions) -> None:
    """Refuses an axis that has none."""
    if basis.kind == "polar":
        raise InputError("a polar angle has no momentum of its own", "Choose another axis.")


@dataclass(frozen=True, eq=False)
class MomentumFunctions(AxisFunctions):
    """The transforms of `basis`, which take the same coefficients."""

    basis: AxisFunctions
    hbar: float

    kind = "line"

    def __post_init__(self) -> None:
        require_momentum(self.basis)

    @property
    def size(self) -> int:  # type: ignore[override]
        return self.basis.size

    @property
    def support(self) -> tuple[float, float]:
        """On an axis that ends, this leaves out tails that fall as a power."""
        if self.basis.kind == "line":
            low, high = _conjugate(self.basis)[0].support
        else:
            high = 2 * (self.basis.degree + _TAIL) / float(np.ptp(self.basis.support))
            low = -high
        return self.hbar * low, self.hbar * high

    @property
    def degree(self) -> float:
        return float(np.ptp(self.support) / self.hbar * abs(np.array(self.basis.support)).max() / 2)

    def values(self, x: Reals) -> Array:
        return self.evaluation(x)(np.eye(self.size)).T

    def evaluation(self, x: Reals) -> AxisMap:
        wavenumbers, factor = np.asarray(x, dtype=float) / self.hbar, self.hbar**-0.5
        if self.basis.kind == "line":
            functions, coefficients = _conjugate(self.basis)
            evaluate = functions.evaluation(wavenumbers)
            if isinstance(self.basis, FourierAxis):
                factor = factor * np.exp(-1j * wavenumbers * self.basis.points[(self.size - 1) // 2])[:, None]
            return lambda block: factor * evaluate(coefficients(block))
        low, high = self.basis.support
        degree = self.basis.degree + abs(wavenumbers).max(initial=0.0) * (high - low) / 2
        require_memory(
            int(_BYTES_A_NODE * degree), "the transform to such high momenta", "Ask for lower ones."
        )
        nodes, weights = self.basis.quadrature(low, high, degree)
        at_nodes, step = self.basis.evaluation(nodes), max(1, VALUES_AT_ONCE // len(nodes))

        def transformed(block: Array) -> Complexes:
            values = (factor / np.sqrt(2 * np.pi) * weights)[:, None] * at_nodes(block)
            cuts = (wavenumbers[first : first + step] for first in range(0, max(len(wavenumbers), 1), step))
            return np.concatenate([_plane_waves(k.tobytes(), nodes.tobytes()) @ values for k in cuts])

        return transformed


@lru_cache(maxsize=1)
def _plane_waves(wavenumbers: bytes, nodes: bytes) -> Complexes:
    """Kept, since a picture asks for the same ones at every time."""
    return np.exp(-1j * np.outer(np.frombuffer(wavenumbers), np.frombuffer(nodes)))


def _conjugate(basis: AxisFunctions) -> tuple[AxisFunctions, AxisMap]:
    """On a line the transforms are functions of the same kind: those, and the map to their coefficients."""
    if isinstance(basis, FourierAxis):  # the points become waves, counted from the middle one
        axis, size = (
            FourierAxis("line", -np.pi / basis.spacing, np.pi / basis.spacing, basis.size),
            basis.size,
        )
        waves = np.round(np.fft.fftfreq(size) * size).astype(int)
        signs = (1 - 2 * (waves % 2))[:, None]
        return axis, lambda block: axis.from_waves(signs * block[(size - 1) // 2 - waves], 0)
    assert isinstance(basis, FrameFunctions)
    # exp(icy²/2) φ_n(y) turns into z^−½ (−i|z|/z)^n φ_n(u/|z|) exp(−icu²/2|z|²), where z = 1 − ic.
    center, scale, wavenumber, chirp = basis.placement
    z = 1 - 1j * chirp / scale**2
    narrowing = 1 / (scale * abs(z))
    placement = np.array([[wavenumber], [narrowing], [-center], [z.imag * narrowing**2]])
    frame = Frame((basis.frame.axes[basis.axis],), placement[0], placement[1], placement[2], placement[3])
    n = np.arange(basis.size)[:, None]
    phases = np.exp(-1j * (n * np.pi / 2 + (n + 0.5) * np.angle(z) + wavenumber * center))
    return FrameFunctions(frame, 0, basis.size), lambda block: phases * block
