"""QuTiP on an open system: `mesolve`, or `HEOMSolver` where there are baths."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import qutip
from qutip.solver.heom import BosonicBath, DrudeLorentzPadeBath, HEOMSolver

from hgsolve.model.baths.exponentials import Transitions, exponentials, spectral_density
from hgsolve.model.expression.tree import ONE, Coordinate
from hgsolve.model.initial import initial_state
from hgsolve.model.operators.model import Model
from hgsolve.model.operators.pieces import matrices_of, pieces_of
from hgsolve.model.placement.frames import choose_frame
from hgsolve.model.spec import Spec
from hgsolve.model.spec.problem import Operator, Slot
from hgsolve.numerics.basis.index_set import IndexSet
from hgsolve.runtime.arrays import Array, Reals


def prepare(
    spec: Spec,
    times: Reals,
    functions: Sequence[int] = (),
    levels: int | None = None,
    depth: int = 0,
    drude: Sequence[float] = (),
    poles: int = 0,
    misfit: float = 0.0,
    rtol: float = 1e-5,
) -> Callable[[], Array]:
    """The function that gives the spec's one dataset. The matrices are made here, and count for nothing.

    There are so many `functions` on each axis, or else the lowest `levels` among them. A bath with `drude`,
    [λ, γ], has so many Padé `poles` and QuTiP's terminator. Any other gets our own fit, to a `misfit`.
    """
    problem, frame = spec.problem, choose_frame(spec.problem, spec.numerics)
    model, states = Model(problem, spec.numerics, frame), range(problem.states)
    box = IndexSet.from_members(np.array([functions], int) - 1)

    def matrix(operator: Operator | None) -> Array:
        assembly = model.operator_terms(operator, functions) if operator else model.assemble(functions)
        return matrices_of(pieces_of(assembly, problem.states), box.multi_index, problem.states)(times[0])

    energy = matrix(None)
    basis = np.linalg.eigh(energy)[1][:, :levels] if levels else np.eye(len(energy))

    def held(dense: Array) -> qutip.Qobj:
        return qutip.Qobj(basis.conj().T @ dense @ basis).tidyup(1e-10).to("csr")

    [name] = spec.numerics.observable_tolerance
    own: dict[str, list[Operator]] = {
        "populations": [{Slot(a, a): ONE} for a in states],
        "position": [{Slot(a, a): Coordinate(axis) for a in states} for axis in range(problem.dimension)],
    }
    measured = own.get(name) or [problem.observables[name]]
    start = qutip.Qobj(basis.conj().T @ initial_state(problem, None, frame).project(box)[0].ravel()).proj()
    hamiltonian, wanted = held(energy), [held(matrix(each)) for each in measured]
    jumps = [held(matrix(each)) * problem.hbar**0.5 for each in problem.lindblad.values()]
    couplings = [(key, held(matrix(each))) for key, bath in problem.baths.items() for each in bath.couplings]
    options = {"rtol": rtol, "atol": rtol / 100, "nsteps": 10**6, "progress_bar": False}

    def bath(key: str, coupling: qutip.Qobj) -> tuple[Any, qutip.Qobj]:
        """With the part of the generator that stands for what its exponentials lack."""
        if drude:
            pade = DrudeLorentzPadeBath(coupling, *drude, problem.baths[key].thermal_energy, poles)
            return pade, pade.terminator()[1]
        span = np.ptp(hamiltonian.eigenenergies(), keepdims=True)[None]
        felt = spectral_density(problem, key), Transitions(span, np.full((1, 1), 0.25), 0.0)
        ((rates, noise, response, white, _),) = exponentials([felt], misfit)
        rest = 2 * white.real * qutip.lindblad_dissipator(coupling) + white.imag * qutip.liouvillian(
            coupling**2
        )
        return BosonicBath(coupling, noise, rates, response, rates), rest

    def solve() -> Array:
        generator, baths = qutip.liouvillian(hamiltonian, jumps), [bath(*each) for each in couplings]
        if not baths:
            result = qutip.mesolve(generator, start, times / problem.hbar, e_ops=wanted, options=options)
        else:
            generator += sum(rest for _, rest in baths)
            solver = HEOMSolver(generator, [each for each, _ in baths], depth, options=options)
            result = solver.run(start, times / problem.hbar, e_ops=wanted)
        return np.real(result.expect).T

    return solve
