"""Renormalizer on the chain: one-site TDVP at a fixed rank, composed to order 4 by the triple jump.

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

_OUTER = 1 / (2 - 2 ** (1 / 3))
_STAGES = {2: [1.0], 4: [_OUTER, 1 - 2 * _OUTER, _OUTER]}


def _first_site_of_drive(operator: Any, x: Any) -> Any:
    """x in the channel that goes on as the identity, so that no operator has to be built anew."""
    ends = []
    for seed in (0, 1):
        end, generator = np.ones(1), np.random.default_rng(seed)
        for site in reversed(list(operator)[1:]):
            vector = generator.standard_normal(len(x))
            end = np.einsum("aijb,i,j,b->a", site.array, vector, vector, end) / (vector @ vector)
        ends.append(end)
    channel = np.argmin(abs(ends[0] - ends[1]))
    site = np.zeros_like(operator[0].array)
    site[0, :, :, channel] = x / ends[0][channel]
    return site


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
    ready, t = time.perf_counter(), 0.0
    for share in _STAGES[task["order"]] * task["steps"]:
        h = share * task["t_end"] / task["steps"]
        operator[0] = undriven - task["drive"] * math.sin(t + h / 2) ** 2 * slope
        state, t = state.evolve(operator, h), t + h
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
