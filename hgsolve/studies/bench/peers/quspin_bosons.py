"""QuSpin: bosons with at most K quanta in all, normal-ordered operator strings, and `evolve`."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from quspin.basis import boson_basis_general
from quspin.operators import hamiltonian

from hgsolve.studies.bench.chain import Chain, Monomial, drive
from hgsolve.studies.bench.peers import Answer, Solve


def prepare(chain: Chain, K: int, rtol: float, atol: float) -> Solve:
    """Build the chain's operator and start, and return the call that solves it."""
    N = chain.dimension
    basis = boson_basis_general(N, Nb=range(K + 1), sps=K + 1)
    # Energies count from the start's mean, which slows the phases and so lengthens the steps.
    mean = sum(q * q / 2 for q in chain.position)
    constant = [["n", [[1.0, l] for l in range(N)]], ["I", [[-mean, 0]]], *_strings(chain.anharmonic_terms())]
    driven = [[string, couplings, drive, ()] for string, couplings in _strings([(1.0, {0: 1})])]
    checks = {"check_herm": False, "check_symm": False, "check_pcon": False}
    operator = hamiltonian(constant, driven, basis=basis, dtype=np.float64, **checks)
    start = np.ones(basis.Ns, dtype=complex)
    for l, factor in enumerate(chain.initial_factors(K + 1)):
        start *= factor[basis.states // (K + 1) ** (N - 1 - l) % (K + 1)]

    def solve() -> Answer:
        final = operator.evolve(start, 0.0, chain.t_end, rtol=rtol, atol=atol)
        return Answer(complex(np.exp(-1j * chain.t_end * (mean + N / 2)) * np.vdot(start, final)), start.size)

    return solve


def _strings(terms: list[Monomial]) -> list[tuple[str, list[list[float]]]]:
    """Operator strings with their couplings. Lowering acts first, so no path leaves the basis."""
    couplings = defaultdict(list)
    for coefficient, powers in terms:
        for choice in itertools.product(*map(_normal_order, powers.values())):
            factors, ups, downs = zip(*choice, strict=True)
            raised, lowered = (np.repeat(list(powers), counts).tolist() for counts in (ups, downs))
            string = "+" * len(raised) + "-" * len(lowered) or "I"
            couplings[string].append([coefficient * math.prod(factors), *(raised + lowered or [0])])
    return list(couplings.items())


def _normal_order(power: int) -> Iterator[tuple[float, int, int]]:
    """x^power = Σ factor · a†^up a^down."""
    for pairs in range(power // 2 + 1):
        for up in range(power - 2 * pairs + 1):
            down = power - 2 * pairs - up
            ways = math.factorial(power) / math.prod(map(math.factorial, (pairs, up, down))) / 2**pairs
            yield ways / 2 ** (power / 2), up, down
