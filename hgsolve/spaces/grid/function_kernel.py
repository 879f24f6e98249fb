"""The compiled product with those functions of H that have no momenta."""

from hgsolve.runtime.arrays import Array, Complexes, Integers
from hgsolve.runtime.jit import kernel


@kernel
def add_functions(
    image: Complexes, x: Complexes, slots: Integers, functions: Array, states: int, out: Complexes
) -> float:
    """out = image + Σ f |a⟩⟨b| x, for the slots (a, b), on every copy of the states. Returns Re ⟨x, out⟩."""
    points, overlap = functions.shape[1], 0.0
    for n in range(len(out)):
        out[n] = image[n]
    for first in range(0, len(x), states * points):
        for number, f in enumerate(functions):
            row, column = out[first + slots[number, 0] * points :], x[first + slots[number, 1] * points :]
            for n in range(points):
                row[n] += f[n] * column[n]
    for n in range(len(out)):
        overlap += x[n].real * out[n].real + x[n].imag * out[n].imag
    return overlap
