"""The check that an absorber which is a matrix, or holds momenta, never amplifies."""

import numpy as np

from hgsolve.model.operators.assembly import Assembly
from hgsolve.model.operators.pieces import matrices_of, pieces_of
from hgsolve.numerics.basis.index_set import IndexSet, count_members
from hgsolve.runtime.arrays import Reals
from hgsolve.runtime.errors import InputError

_MOST_PROBED, _MOST_QUANTA = 400, 40  # functions times states; and on one axis
_ROUNDING = 1e-7


def probing_set(dimension: int, states: int) -> IndexSet:
    """The lowest functions, among which W is looked at."""
    fitting = (
        K for K in range(_MOST_QUANTA) if states * count_members("total_degree", K, dimension) <= _MOST_PROBED
    )
    return IndexSet.of_type("total_degree", max(fitting, default=0), dimension)


def require_absorbing(assembly: Assembly, probed: IndexSet, states: int, times: Reals) -> None:
    """Refuse a W with a negative eigenvalue. `assembly` is −iW on the set `probed`.

    Its classical values would not do: x² + p² − 1 is negative at 0, and yet no state is amplified.
    """
    pieces = pieces_of(assembly, states)
    matrix_at = matrices_of(pieces, probed.multi_index, states)
    for t in times[: None if any(piece.timing for piece in pieces) else 1]:
        values = np.linalg.eigvalsh(1j * matrix_at(t))
        if values[0] < -_ROUNDING * abs(values).max():
            cause = f"it has the negative eigenvalue {values[0]:.3g} at t = {t:.6g}"
            raise InputError(cause, "H gains −iW, so W must be at least 0 in every state.")
