"""Renormalizer on the chain: one-site TDVP at a fixed rank, in a commutator-free Magnus scheme.

This file runs in an environment of its own, since Renormalizer needs NumPy 1, and imports nothing of ours.
It reads the problem as JSON on its input, and prints its answer as JSON.
"""

import json
import logging
import math
import resource
import sys
import time
from typing import Any

import numpy as np
from renormalizer import BasisSHO, Model, Mpo, Mps, Op
from renormalizer.utils import CompressConfig, CompressCriteria, EvolveConfig, EvolveMethod

_NODES = 0.5 + np.array([-1, 1]) * math.sqrt(3) / 6
_LEAN = 1 / math.sqrt(3)
# By order: for each sweep pair of a step, the shares of the drive at the two nodes.
_MIXTURES = {2: [[0.5, 0.5]], 4: [[0.5 + _LEAN, 0.5 - _LEAN], [0.5 - _LEAN, 0.5 + _LEAN]]}


def _first_site_of_drive(operator: Any, x: Any) -> Any:
    """x in the mixture of channels that goes on as the identity, so that no operator has to be built anew."""
    ends = []
    for seed in range(20):
        end, generator = np.ones(1), np.random.default_rng(seed)
        for site in reversed(list(operator)[1:]):
            vector = generator.standard_normal(len(x))
            end = np.einsum("aijb,i,j,b->a", site.array, vector, vector, end) / (vector @ vector)
        ends.append(end)
    mixture = np.linalg.lstsq(np.array(ends), np.ones(len(ends)), rcond=None)[0]
    return np.multiply.outer(x, mixture)[None]


def solve(task: dict[str, Any]) -> dict[str, Any]:
    began, size = time.perf_counter(), task["functions"]
    axes = range(len(task["factors"]))
    terms = [Op(symbol, l, 0.5) for l in axes for symbol in ("p^2", "x^2")]
    for coefficient, powers in task["terms"]:
        symbols = " ".join("x" if power == 1 else f"x^{power}" for power in powers.values())
        terms.append(Op(symbols, [int(l) for l in powers], coefficient))
    basis = [BasisSHO(l, 1.0, size) for l in axes]
    operator = Mpo(Model(basis, terms))
    undriven, slope = operator[0].array.copy(), _first_site_of_drive(operator, basis[0].op_mat("x"))

    start = Mps.hartree_product_state(operator.model, {l: task["factors"][l] for l in axes})
    state, norm = start.copy(), start.mp_norm
    state.compress_config = CompressConfig(CompressCriteria.fixed, max_bonddim=task["rank"])
    state.evolve_config = EvolveConfig(EvolveMethod.tdvp_ps)
    state = state.expand_bond_dimension(operator, include_ex=False)
    ready, h = time.perf_counter(), task["t_end"] / task["steps"]
    mixtures = np.array(_MIXTURES[task["order"]])
    for step in range(task["steps"]):
        for drive in mixtures @ np.sin((step + _NODES) * h) ** 2:
            operator[0] = undriven - task["drive"] * drive * slope
            state = state.evolve(operator, h / len(mixtures))
    overlap = complex(start.conj().dot(state)) * norm / state.mp_norm * np.exp(1j * np.angle(state.coeff))
    return {
        "seconds": time.perf_counter() - began,
        "setup_seconds": ready - began,
        "autocorrelation": [overlap.real, overlap.imag],
        "size": sum(core.array.size for core in state),
    }


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    task = json.load(sys.stdin)
    solve(task | {"steps": 1, "rank": 2, "t_end": 0.1})
    resting = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
    answer = solve(task)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
    print(json.dumps(answer | {"resting_mb": resting, "peak_mb": peak}))
