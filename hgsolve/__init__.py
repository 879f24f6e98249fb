"""The time-dependent Schrödinger equation in many dimensions, with an error estimate.

A `spec` is the path of a YAML file, or a mapping with the same keys. Bad input raises a ValueError, and a
failure on the way a RuntimeError. The numerical libraries are imported at the first call.
"""

from __future__ import annotations

TYPE_CHECKING = False
if TYPE_CHECKING:
    import os
    from collections.abc import Mapping
    from typing import Any

    from matplotlib.figure import Figure
    from scipy.sparse.linalg import LinearOperator

    from hgsolve.jobs.result import InteractiveResult
    from hgsolve.results.storage.result import Result

    File = str | os.PathLike[str]
    Source = File | Mapping[str, Any]

__version__ = "0.2.0"
__all__ = ["eigen", "hamiltonian", "load", "plot", "run"]


def run(
    spec: Source,
    output: File | None = None,
    *,
    overwrite: bool = False,
    resume: bool = False,
    allow_code: bool = False,
) -> InteractiveResult:
    """Propagate, and return the result. A tolerance that was not met is a warning.

    The file is `output`, or else the spec's `output.file`. Without either, a spec file's result goes to
    runs/NAME.h5, or to runs/NAME-2.h5 and so on if that exists. A mapping's result then goes to a temporary
    file, which is removed once the result is garbage-collected.

    `overwrite` and `resume` act as the command's options do. A Python file under `functions` runs only
    with `allow_code`. Callables in a mapping run without it.
    """
    from hgsolve.jobs import api

    return api.run(spec, output, overwrite, resume, allow_code)


def eigen(
    spec: Source,
    levels: int,
    output: File | None = None,
    *,
    overwrite: bool = False,
    resume: bool = False,
    allow_code: bool = False,
) -> InteractiveResult:
    """The lowest `levels` eigenstates of H(t_start). The other arguments are those of `run`."""
    from hgsolve.jobs import api

    return api.eigen(spec, levels, output, overwrite, resume, allow_code)


def load(path: File) -> InteractiveResult:
    """Open a result, finished or not. A run that is still going is not disturbed."""
    from hgsolve.jobs.result import InteractiveResult

    return InteractiveResult(path)


def plot(result: Result, output: File | None = None, **options: Any) -> Figure:
    """The Matplotlib figure of `hgsolve plot`, whose options are keywords here: `density=(1, 2), log=True`.

    It is saved only if `output` is given.
    """
    from hgsolve.jobs.plot import plot_from_python

    return plot_from_python(result, output, options)


def hamiltonian(spec: Source, t: float = 0.0, *, allow_code: bool = False) -> LinearOperator:
    """H(t) as a SciPy LinearOperator in the sparse basis, for your own integrator or eigensolver.

    The index set is the spec's, or else the one with which a run would start. The operator's `multi_index`
    has the quantum numbers of each entry, and its `S` and `center` are the scale and the centre of the basis.
    With several electronic states, a vector holds one such block for each. H includes the absorbers.
    """
    from hgsolve.jobs.linear_operator import Hamiltonian
    from hgsolve.model.spec import load_spec

    loaded = load_spec(spec, allow_code=allow_code)
    with loaded.locating():
        return Hamiltonian(loaded, float(t))
