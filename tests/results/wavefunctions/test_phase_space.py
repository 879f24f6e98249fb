"""Densities in momentum and Wigner's function, against their definitions by quadrature and closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hgsolve
from hgsolve.results.wavefunctions.density import fewest_orbitals, orbitals_of_matrix
from hgsolve.results.wavefunctions.functions import FrameFunctions
from hgsolve.results.wavefunctions.grid_axes import grid_axis
from hgsolve.results.wavefunctions.momentum import MomentumFunctions
from hgsolve.results.wavefunctions.sparse import SparseWave
from hgsolve.results.wavefunctions.wigner import wigner
from tests.results.wavefunctions.test_waves import ENDS, frame_of, listed, noise, random_train, sampled, seeds

NODES, WEIGHTS = np.polynomial.legendre.leggauss(300)


def rule(low, high):
    return (low + high) / 2 + NODES * (high - low) / 2, WEIGHTS * (high - low) / 2


@settings(max_examples=30)
@given(seeds, st.sampled_from(["line", "walls", "ring"]), st.booleans(), st.floats(0.3, 2))
def test_both_follow_their_definitions_for_a_mixed_state(seed, kind, on_a_grid, hbar):
    random, frame = np.random.default_rng(seed), frame_of([kind])
    if kind == "line":
        frame = replace(frame, wavenumber=random.uniform(-2, 2, 1), chirp=random.uniform(-1, 1, 1))
    basis, rows = FrameFunctions(frame, 0, 5), noise(random, 7, 5) / 8
    if on_a_grid:
        axis = grid_axis(kind, *ENDS[kind], (120 if kind == "line" else 8) + seed % 2)
        basis, rows = axis, basis.projection(axis)(rows.T).T
    (low, high), p = ENDS[kind], random.uniform(-6, 6, 4) * hbar

    def values(x):
        return rows @ basis.values(x)

    x, weights = rule(low, high)
    exact = values(x) * weights @ np.exp(-1j * np.outer(x, p) / hbar) / np.sqrt(2 * np.pi * hbar)
    assert pytest.approx(exact, abs=1e-10) == MomentumFunctions(basis, hbar).evaluation(p)(rows.T).T

    x, exact = random.uniform(0.9, 3.4, 3), []
    for at in x:
        reach = (high - low) / 4 if kind == "ring" else max(min(at - low, high - at), 0)
        y, weights = rule(-reach, reach)
        products = (values(at + y) * values(at - y).conj()).sum(axis=0)
        exact.append(products * weights @ np.exp(-2j * np.outer(y, p) / hbar) / (np.pi * hbar))
    for orbitals in (fewest_orbitals(rows), orbitals_of_matrix(rows.T @ rows.conj())):
        assert wigner(basis, orbitals, x, p, hbar) == pytest.approx(np.array(exact), abs=1e-9)


@settings(max_examples=15)
@given(seeds, st.integers(0, 2), st.sampled_from([None, 0, 1]))
def test_all_kinds_give_the_density_matrix_of_an_axis_and_a_section(seed, axis, state):
    random, kinds = np.random.default_rng(seed), ["line", "ring", "ring"]
    train = random_train(random, frame_of(kinds), 2)
    sparse, x = listed(train, random), np.array([0.2, 0.9, 1.5])
    full = np.zeros((2, 3, 3, 3), dtype=complex)
    full[:, *sparse.multi_index.T] = sparse.coefficients
    rows = np.moveaxis(full if state is None else full[[state]], axis + 1, -1).reshape(-1, 3)
    exact = rows @ sparse.bases[axis].values(x)
    for wave in (train, sparse, sampled(sparse, kinds)):
        found = wave.orbitals(axis, state) @ wave.bases[axis].values(x)
        assert found.T @ found.conj() == pytest.approx(exact.T @ exact.conj(), abs=1e-10)
        first, second, other = np.roll([2, 1, 0], axis).tolist()
        section = wave.section([first, second], {other: wave.bases[other].values(x[[other]])[:, 0]})
        tables = [wave.bases[each].values(x[[each]])[:, 0] for each in (first, second)]
        assert section @ tables[1] @ tables[0] == pytest.approx(sparse.at(x[None])[:, 0], abs=1e-10)


@pytest.mark.parametrize("basis, hbar", [("fixed", 0.5), ("moving", 1e-6), ("grid", 0.5), ("tensor", 0.5)])
def test_a_squeezed_packet_turns_in_phase_space(basis, hbar):
    width = 0.8 * hbar**0.5
    initial = {"position": [0, 1], "momentum": [0, 0.5], "width": [hbar**0.5, width]}
    spec = {"dimension": 2, "hbar": hbar, "potential": "(x^2 + y^2)/2", "initial": initial, "t_end": 1}
    result = hgsolve.run(spec | {"basis": basis, "tolerance": 1e-5, "output": {"every": 0.5}})
    c, s, offsets = np.cos(0.5), np.sin(0.5), np.linspace(-6, 6, 61) * hbar**0.5
    x, p = c + 0.5 * s + offsets, 0.5 * c - s + offsets
    x0, p0 = c * x[:, None] - s * p, s * x[:, None] + c * p
    exact = np.exp(-(((x0 - 1) / width) ** 2) - ((p0 - 0.5) * width / hbar) ** 2) / (np.pi * hbar)
    assert result.wigner(2, x, p, 0.5) == pytest.approx(exact, abs=1e-4 / hbar)
    assert result.density(2, x, 0.5) == pytest.approx(np.trapezoid(exact, p), abs=1e-4 / hbar**0.5)
    found = result.momentum_density(2, p, time=0.5)
    assert found == pytest.approx(np.trapezoid(exact, x, axis=0), abs=1e-4 / hbar**0.5)


def test_levels_between_walls_and_on_a_ring():
    box = hgsolve.eigen({"dimension": 1, "walls": {"x1": [0, "pi"]}, "potential": 0, "K": 20}, 2)
    p = np.array([0.3, 1.7, 25.5])
    exact = 16 / np.pi**2 * np.sin(np.pi * p / 2) ** 2 / (4 - p**2) ** 2
    assert box.momentum_density(1, p, level=1) == pytest.approx(exact, rel=1e-6)
    assert box.wigner(1, np.pi / 2, 0, level=1) == pytest.approx(-1 / np.pi)
    x, p, wave = np.linspace(0, np.pi, 9), np.linspace(-9, 9, 9), box.wave(level=1)
    rough = wigner(wave.bases[0], wave.orbitals(0), x, p, 1, neglect=1e-8)  # as for a picture
    assert rough == pytest.approx(box.wigner(1, x, p, level=1), abs=1e-3)
    assert box.density(1, [[-1, 1]]) == pytest.approx(np.array([[0, 2 / np.pi * np.sin(1) ** 2]]))
    ring = {
        "dimension": 1,
        "periodic": {"x1": [0, "2*pi"]},
        "kinetic": "(p1 - 1.9)^2",
        "potential": 0,
        "K": 12,
    }
    assert hgsolve.eigen(ring, 1).momentum_density(1, [1, 2, 3]) == pytest.approx([0, 1, 0], abs=1e-10)
    for call in (
        lambda: box.density(0, 1),
        lambda: box.density(1, np.nan),
        lambda: box.density(1, 1, state=2),
    ):
        with pytest.raises(ValueError, match=r"from 1 to 1|finite"):
            call()


def test_an_observable_keeps_the_name_of_a_method():
    result = hgsolve.run({"dimension": 1, "potential": "x^2/2", "K": 4, "observables": {"density": "x^2"}})
    assert result.density == pytest.approx(0.5)
    assert type(result).density(result, 1, 0) == pytest.approx(np.pi**-0.5)
    assert "&lt;density&gt;</th><td style='text-align: left'>0.5<" in result._repr_html_()


def test_a_long_hyperbolic_set_has_few_orbitals():
    members = np.array([(k, l) for k in range(600) for l in range(600 // (k + 1))])
    wave = SparseWave(frame_of(["line"] * 2), members, noise(np.random.default_rng(1), 1, len(members)))
    full = np.zeros((600, 600), dtype=complex)
    full[*members.T] = wave.coefficients[0]
    orbitals = wave.orbitals(1)
    assert len(orbitals) < 150
    assert abs(orbitals.T @ orbitals.conj() - full.T @ full.conj()).max() < 1e-9


def test_a_packet_that_has_spread_a_thousandfold_is_a_thin_line():
    spec = {"dimension": 1, "potential": 0, "initial": {"momentum": 2}, "t_end": 1000, "basis": "moving"}
    result, p = hgsolve.run(spec | {"K": 2, "h": 10}), np.linspace(1, 3, 101)
    x = 1000 * p + 0.5
    exact = np.exp(-((x[:, None] - 1000 * p) ** 2) - (p - 2) ** 2) / np.pi
    assert result.wigner(1, x, p) == pytest.approx(exact, abs=1e-6)
