"""The first space of a run with `lindblad` or `baths`, and that of its checkpoint."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from hgsolve.model.accuracy import INITIAL_SHARE
from hgsolve.model.baths.exponentials import Exponentials, exponentials, spectral_density
from hgsolve.model.operators.model import Model
from hgsolve.model.placement.frames import choose_frame
from hgsolve.model.spec.problem import Numerics, Problem
from hgsolve.numerics.basis.frame import Frame
from hgsolve.numerics.basis.lookup import Lookup
from hgsolve.numerics.lanczos import norm
from hgsolve.runtime.machine import program_memory, require_memory
from hgsolve.spaces.plan import SpacePlan
from hgsolve.spaces.space import Refined
from hgsolve.spaces.sparse.open.generator import Equation, Generator
from hgsolve.spaces.sparse.open.levels import Turns, turns_for
from hgsolve.spaces.sparse.open.sets import first_base, squared_size
from hgsolve.spaces.sparse.open.space import OpenSpace, generator_for, memory_needed
from hgsolve.spaces.sparse.open.start import Purified, held_functions, mean_energy, transitions
from hgsolve.spaces.sparse.saved import read_set
from hgsolve.spaces.sparse.start import projected, start_in, starting_set
from hgsolve.spaces.starter import Computed


def start(problem: Problem, numerics: Numerics, computed: Computed | None) -> OpenSpace:
    """The first space of a run. `problem` has the ancillas of a thermal start, which ρ does without."""
    system, frame = problem.system, choose_frame(problem, numerics)
    state = start_in(problem, numerics, frame, computed)
    index_set = starting_set(problem, numerics, state)
    x, loss = projected(numerics, state, index_set)
    members, axes = index_set.multi_index, system.dimension
    functions, labels = Lookup(members[:0, :axes]), Lookup(members[:0, axes:])
    places = functions.add(members[:, :axes]), labels.add(members[:, axes:])
    parts = np.zeros((problem.states, functions.count, labels.count), complex)
    parts[:, *places] = x.reshape(problem.states, -1)
    first = Purified(functions.rows, parts)
    model = Model(system, numerics, Frame.at_rest(system.axes, frame.center[:axes], frame.scale[:axes]))
    references, centre = None, 0.0
    if "autocorrelation" in numerics.observable_tolerance:
        levels = sum(
            (each.energies[k] for each, k in zip(problem.ancillas, labels.rows.T, strict=True)),
            np.zeros(labels.count),
        )
        centre = mean_energy(model, first) - float(levels @ (abs(parts) ** 2).sum(axis=(0, 1)))
        references = levels + centre
    turns, allowed = turns_for(model, *first), INITIAL_SHARE * (numerics.tolerance or 1e-6)
    equation = Equation(model, turns, _fits(model, first), references, centre)
    turned = Purified(*turns.vectors(*first, allowed / 10))
    loss += (
        math.sqrt(max(norm(parts.ravel()) ** 2 - norm(turned.parts.ravel()) ** 2, 0.0))
        if turns.matrices
        else 0.0
    )
    base = first_base(equation, held_functions(turned, allowed))
    remedy = "Use fewer axes, a looser tolerance, or a lower temperature."
    needed = memory_needed(equation, squared_size(equation, base))
    require_memory(needed, f"a density matrix on {base.size:,} functions", remedy, "initial")
    space = OpenSpace(problem, generator_for(equation, base), base, turned, loss)
    space.applied_norm, space.source_energy = state.applied_norm, state.source_energy
    return space


def _fits(model: Model, start: Purified) -> list[Exponentials]:
    problem = model.problem
    baths = [
        (spectral_density(problem, name), transitions(model, start, bath.couplings))
        for name, bath in problem.baths.items()
    ]
    return exponentials(baths, model.numerics.misfit / (len(baths) or 1))


def plan(problem: Problem, numerics: Numerics, computed: Computed | None) -> SpacePlan:
    """The plan for `hgsolve check`. It has each bath's reorganisation energy, which shows a wrong J."""
    space, choices = start(problem, numerics, computed), {}
    equation, unit = space.equation, f" {problem.units.energy}" * (problem.units.energy != "1")
    for name, fit in zip(problem.baths, equation.fits, strict=True):
        shift = spectral_density(problem, name).reorganisation_energy
        choices[f"bath {name}"] = (
            f"reorganisation energy {shift:.6g}{unit}; at least {len(fit.rates)} exponentials"
        )
    choices["K"] = "an index set for ρ and its baths that grows with the residual"
    memory = memory_needed(equation, space.size) + program_memory()
    return SpacePlan(space.size, int(memory), 16 * problem.states**2 * space.size, choices, [])


def resume(problem: Problem, numerics: Numerics, saved: Mapping[str, Any]) -> Refined:
    """The space and the state, from what `OpenSpace.encode` gave."""
    system, index_set = problem.system, read_set(saved)
    model = Model(system, numerics, Frame.at_rest(system.axes, saved["frame_center"], saved["frame_scale"]))
    fits = [Exponentials.of_numbers(saved[f"bath{number}"]) for number in range(len(system.baths))]
    levels = {axis: saved[f"levels{axis}"] for axis in range(system.dimension) if f"levels{axis}" in saved}
    *sizes, depth = saved["factor_sizes"]
    generator = Generator(
        Equation(model, Turns.of(model, levels), fits, saved["references"], saved["centre"]), sizes, depth
    )
    start = Purified(saved["start_functions"], saved["start_parts"])
    return Refined(OpenSpace(problem, generator, index_set, start, 0.0), np.array(saved["hierarchy"]))
