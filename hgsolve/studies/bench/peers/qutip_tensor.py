"""QuTiP: the full tensor space in CSR form, under `sesolve`."""

import numpy as np
import qutip

from hgsolve.studies.bench.chain import Chain, drive, power_matrix
from hgsolve.studies.bench.peers import Answer, Solve


def prepare(chain: Chain, levels: int | list[int], method: str, rtol: float, atol: float) -> Solve:
    """Build the chain's operator and start, and return the call that solves it."""
    sizes = [levels] * chain.dimension if isinstance(levels, int) else levels

    def embedded(factors: dict[int, np.ndarray]) -> qutip.Qobj:
        return qutip.tensor([qutip.Qobj(factors.get(l, np.eye(n))).to("csr") for l, n in enumerate(sizes)])

    def monomial(powers: dict[int, int]) -> qutip.Qobj:
        return embedded({l: power_matrix(power, sizes[l]) for l, power in powers.items()})

    factors = [factor[:n] for factor, n in zip(chain.initial_factors(max(sizes)), sizes, strict=True)]
    start = qutip.tensor([qutip.Qobj(factor) for factor in factors])
    # Energies count from the start's mean, which slows the phases and so lengthens the steps.
    means = [q * q / 2 for q in chain.position]
    constant = sum(embedded({l: np.diag(np.arange(n) - means[l])}) for l, n in enumerate(sizes))
    constant += sum(coefficient * monomial(powers) for coefficient, powers in chain.anharmonic_terms())
    hamiltonian = qutip.QobjEvo([constant, [monomial({0: 1}), drive]])
    options = {"method": method, "rtol": rtol, "atol": atol, "nsteps": 10**6, "normalize_output": False}

    def solve() -> Answer:
        final = qutip.sesolve(hamiltonian, start, [0.0, chain.t_end], options=options).final_state
        phase = np.exp(-1j * chain.t_end * (sum(means) + chain.dimension / 2))
        return Answer(complex(phase * start.overlap(final)), start.shape[0])

    return solve
