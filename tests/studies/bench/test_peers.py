"""Every peer solves the problem that hgsolve is given."""

from importlib import import_module

import numpy as np
import pytest

from hgsolve.model.expression.evaluate import evaluate
from hgsolve.model.spec import load_spec
from hgsolve.studies.bench.chain import Chain, drive
from hgsolve.studies.bench.settings import load_settings

TIGHT = {"rtol": 1e-11, "atol": 1e-12}
REFERENCE = complex(*load_settings("peers", full=True)[1]["reference"])


def solve(peer, chain, **settings):
    pytest.importorskip({"qutip_tensor": "qutip", "quspin_bosons": "quspin"}.get(peer, "scipy"))
    return import_module(f"hgsolve.studies.bench.peers.{peer}").prepare(chain, **settings)()


@pytest.mark.parametrize(
    ("peer", "settings"),
    [
        ("split_operator", {"points": 36, "steps": 200}),
        ("scipy_csr", {"K": 30, **TIGHT}),
        ("qutip_tensor", {"levels": 24, "method": "vern9", **TIGHT}),
        ("quspin_bosons", {"K": 30, **TIGHT}),
    ],
)
def test_a_peer_converges_to_the_reference_on_two_axes(peer, settings):
    assert abs(solve(peer, Chain(2), **settings).autocorrelation - REFERENCE) < 2e-9


@pytest.mark.parametrize(
    ("peer", "settings"),
    [
        ("scipy_csr", {"K": 24, "weights": [1, 1.2, 1.5], "caps": [20, 16, 12], **TIGHT}),
        ("qutip_tensor", {"levels": [18, 15, 12], "method": "vern7", **TIGHT}),
        ("quspin_bosons", {"K": 22, **TIGHT}),
    ],
)
def test_the_peers_agree_where_the_axes_differ(peer, settings):
    chain = Chain(3, "local", t_end=1)
    grid = solve("split_operator", chain, points=[24, 22, 20], steps=20)
    assert abs(solve(peer, chain, **settings).autocorrelation - grid.autocorrelation) < 1e-8


def test_the_splitting_has_order_four():
    coarse, fine = (
        abs(solve("split_operator", Chain(2), points=36, steps=steps).autocorrelation - REFERENCE)
        for steps in (40, 80)
    )
    assert np.log2(coarse / fine) == pytest.approx(4, abs=0.2)


def test_the_terms_of_the_peers_are_the_potential_of_the_spec():
    chain, t = Chain(4), 0.7
    x = np.random.default_rng(1).normal(size=(4, 20))
    terms = sum(
        c * np.prod([x[l] ** p for l, p in powers.items()], 0) for c, powers in chain.anharmonic_terms()
    )
    potential = load_spec(chain.spec(K=1)).problem.potential[0, 0]
    expected = evaluate(potential, dict(enumerate(x)), t)
    np.testing.assert_allclose((x**2).sum(0) / 2 + terms + drive(t) * x[0], expected, rtol=1e-13)
