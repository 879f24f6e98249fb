"""Which of a Gaussian log's rotational constants A, B and C belongs to which Coriolis axis.

The log's headers can name the wrong axes, so a pairing must reproduce its Coriolis part of the X matrix:

    X_ij = Σ_a B_a (ζᵃ_ij)² (ω_i/ω_j + ω_j/ω_i),

averaged over the copies of a degenerate mode.
"""

import re
from collections import Counter, defaultdict
from itertools import permutations
from string import ascii_lowercase

from hgsolve.converters.model import Model, number
from hgsolve.runtime.errors import InputError

_PER_INERTIA = 60.199687  # the rotational constant in cm⁻¹, for a moment of inertia of 1 amu bohr²
_AGREEMENT = 1e-3  # of the largest entry, or of 1 cm⁻¹; the log has five decimals of ζ, and none below 1e-3

Rotations = dict[str, float]
Matrix = dict[tuple[int, int], float]  # below the diagonal, by the log's own numbers


def assign_rotations(model: Model, lines: list[str], first: int, modes: list[str]) -> None:
    """Set `model.rotations` from the analysis that begins at `first`. `modes` has each axis's label."""
    text = "\n".join(lines[first:])
    constants = [
        float(found[1]) for letter in "ABC" if (found := re.search(rf"\b{letter}e=\s*(\d+\.\d+)", text))
    ]
    named = re.search(r"(?i)\ba\(([xyz])\)\s+b\(([xyz])\)\s+c\(([xyz])\)", text)
    named = named or re.search(r"I([xyz]) <=? I([xyz]) <=? I([xyz])", text)
    orders = [tuple(map(str.lower, named.groups()))] if named else []
    headed = [dict(zip(order, constants, strict=True)) for order in orders if len(constants) == 3]
    by_axis = _from_moments(text, first)
    values = constants if len(constants) == 3 else [value for each in by_axis for value in each.values()]
    heading = next((n for n in range(first, len(lines)) if "Coriolis contributions to X" in lines[n]), None)
    matrix = _read_matrix(lines, heading) if heading is not None else {}
    if not values or not (matrix or by_axis or headed):
        cause = "the log does not say which rotational constant belongs to which axis"
        raise InputError(cause, "Take the whole log, with its vibro-rotational analysis.", line=first + 1)
    if not matrix:
        model.rotations = (by_axis or headed)[0]
        if model.coriolis and not by_axis:
            model.warnings.append(
                "the log has no Coriolis X matrix, so its header's axes for A, B and C are unchecked"
            )
        return
    # The header's pairing is first, and so wins where the matrix cannot tell.
    pairings = headed + [dict(zip(order, values, strict=True)) for order in permutations("xyz")]
    misfits = [_misfit(model, modes, pairing, matrix) for pairing in pairings]
    if min(misfits) <= _AGREEMENT * max(1.0, *matrix.values()):
        model.rotations = pairings[misfits.index(min(misfits))]
    elif by_axis and not all(map(str.isdecimal, modes)):
        model.rotations = by_axis[0]  # a symmetric top's matrix depends on the version's convention
    else:
        raise InputError(
            "no pairing of the rotational constants with the axes reproduces this matrix: the best misses "
            f"it by {min(misfits):.2g} cm-1",
            "Take the log as Gaussian wrote it, or run the job again with Gaussian 16.",
            line=(heading or 0) + 1,
        )


def _from_moments(text: str, first: int) -> list[Rotations]:
    """Gaussian 16 gives the moments of inertia by axis. Earlier versions give nothing here."""
    found = re.search(r"Inertia moments\s*:\s*X=\s*(\S+)\s*,\s*Y=\s*(\S+)\s*,\s*Z=\s*(\S+)", text)
    moments = [number(moment, first + 1) for moment in found.groups()] if found else [0.0]
    if min(moments) <= 0:
        return []
    return [{axis: _PER_INERTIA / moment for axis, moment in zip("xyz", moments, strict=True)}]


def _read_matrix(lines: list[str], heading: int) -> Matrix:
    """A lower triangle, in blocks of columns. It is empty where the job left the Coriolis terms out."""
    matrix: Matrix = {}
    columns: list[int] = []
    for n in range(heading + 1, len(lines)):
        fields = lines[n].split()
        if fields and all(map(str.isdecimal, fields)):
            columns = list(map(int, fields))
        elif fields and fields[0].isdecimal():
            row = int(fields[0])
            entries = zip(columns, fields[1:], strict=False)
            matrix |= {(row, column): number(value, n + 1) for column, value in entries if column < row}
        elif lines[n].strip(" -\t\r"):
            break
    return matrix


def _misfit(model: Model, modes: list[str], rotations: Rotations, matrix: Matrix) -> float:
    numbers = [int(label.rstrip(ascii_lowercase)) for label in modes]
    copies, computed = Counter(numbers), defaultdict[tuple[int, int], float](float)
    for (axis, i, j), zeta in model.coriolis.items():
        ratio, (low, high) = model.frequencies[i] / model.frequencies[j], sorted((numbers[i], numbers[j]))
        computed[high, low] += rotations[axis] * zeta**2 * (ratio + 1 / ratio) / (copies[low] * copies[high])
    return max(abs(computed[pair] - value) for pair, value in matrix.items())
