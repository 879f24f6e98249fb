"""`basis: tensor` as a user meets it. The estimate's suite has its closed forms on many axes."""

import numpy as np
import pytest
import yaml

import hgsolve

# The third axis lies between the other two, so the solver changes their order.
BENT = {
    "dimension": 4,
    "potential": "sum(l*x[l]^2/2 + 0.02*x[l]^4, l, 1, N) + 0.3*x1*x4 + 0.1*x4^2*x2 + 0.2*x1*x3*sin(t)",
    "initial": {"position": [1, 0, 0.3, 0]},
    "observables": {"pair": "x1*x4", "T": "p2^2/2"},
    "t_end": 1.5,
    "output": {"every": 0.5},
    "tolerance": 1e-3,
}
TENSOR = {"basis": "tensor"}


def harmonic_chain(size, **keys):
    potential = "sum(x[l]^2/2, l, 1, N) + 0.1*sum(x[l]*x[l+1], l, 1, N-1)"
    frequencies = np.sqrt(1 + 0.2 * np.cos(np.pi * np.arange(size, 0, -1) / (size + 1)))
    return {"dimension": size, "potential": potential, **TENSOR, **keys}, frequencies


@pytest.fixture
def run(cli, tmp_path):
    def invoke(spec, command="run", *words):
        (tmp_path / "spec.yaml").write_text(yaml.safe_dump(spec))
        return cli(command, "spec.yaml", "--json", *words)

    return invoke


def test_rows_and_values_are_those_of_the_sparse_basis():
    train, sparse = hgsolve.run(BENT | TENSOR), hgsolve.run(BENT | {"tolerance": 1e-5})
    assert train.core_axis[-1].tolist() not in ([1, 2, 3, 4], [4, 3, 2, 1])
    assert train.wave().distance(sparse.wave()) <= train.error_estimate[-1] <= 1e-3
    for name in ("position", "momentum", "energy", "energy_spread", "autocorrelation", "pair", "T"):
        assert train[name] == pytest.approx(sparse[name], abs=1e-3), name
    points, x = np.random.default_rng(0).normal(size=(9, 4)), [np.linspace(-3, 3, 9)] * 2
    assert train.psi(points) == pytest.approx(sparse.psi(points), abs=1e-3)
    assert train.wave().density([3, 0], x) == pytest.approx(sparse.wave().density([3, 0], x), abs=1e-3)
    assert train.rank.shape == (4, 3)


def test_a_rank_that_is_too_low_goes_on_to_the_end_and_says_how_to_check(run):
    outcome = run(BENT | TENSOR | {"max_rank": 2})
    result = hgsolve.load(outcome.json["output"])
    assert (outcome.status, result.time[-1], result.rank.max()) == (3, 1.5, 2)
    assert "max_rank" in outcome.json["shortfall"] and "observable_tolerance" in outcome.json["shortfall"]


def test_the_lowest_levels_of_a_chain():
    spec, frequencies = harmonic_chain(12, energy_tolerance=1e-5)
    found = hgsolve.eigen(spec, 3)
    assert (abs(found.energies - frequencies.sum() / 2 - [0, *frequencies[:2]]) <= found.errors).all()
    assert found.errors.max() <= 1e-5


def test_a_kicked_ground_state_has_the_spectrum_of_the_modes():
    spec, frequencies = harmonic_chain(
        8, initial={"type": "eigenstate", "apply": "x1"}, t_end=3, tolerance=1e-3
    )
    result, shares = hgsolve.run(spec), np.sin(np.pi * np.arange(1, 9) / 9) ** 2 / frequencies
    exact = np.exp(-1j * np.outer(result.time, frequencies.sum() / 2 + frequencies)) @ shares / shares.sum()
    assert result.autocorrelation == pytest.approx(exact, abs=1e-3)
    assert result.attributes["applied_norm"] ** 2 == pytest.approx(shares.sum() / 9, rel=1e-3)


@pytest.mark.parametrize(
    ("first", "second"), [("tensor", "tensor"), ("fixed", "tensor"), ("tensor", "fixed")]
)
def test_a_run_goes_on_from_another(cli, first, second):
    hgsolve.run(BENT | {"basis": first, "t_end": 0.5, "tolerance": 3e-4}, "first.h5")
    later = hgsolve.run(
        BENT | {"basis": second, "t_start": 0.5, "initial": {"type": "file", "path": "first.h5"}}
    )
    assert later.wave().distance(hgsolve.run(BENT).wave()) < 2.3e-3


@pytest.mark.parametrize("end", [10, pytest.param(20, marks=pytest.mark.long)])
def test_pyrazine_with_four_modes(shared, end):
    folder = shared / "reference/pyrazine-4mode"
    spec = {
        "force_field": str(folder / "force-field.txt"),
        "units": {"energy": "eV", "time": "fs"},
        "states": 2,
        "t_end": end,
    }
    spec |= {"initial": {"state": 2}, "output": {"every": end / 2}}
    train, sparse = (hgsolve.run(spec | {"tolerance": 1e-2, "basis": basis}) for basis in ("tensor", "fixed"))
    assert train.populations == pytest.approx(sparse.populations, abs=1e-3)


def test_check_tells_the_order_and_the_bonds(run):
    assert (
        "at most 3 bonds"
        in run(harmonic_chain(50, tolerance=0.1)[0], "check").json["choices"]["order of the axes"]
    )


def test_a_sparse_run_that_outgrows_its_room_is_sent_here(run):
    spec = harmonic_chain(30, tolerance=1e-3, initial={"position": 0.1}, max_size=3000, t_end=3)[0]
    assert "basis: tensor" in run(spec | {"basis": "fixed"}).stderr


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"potential": "exp(-(x1*x2*x3*x4)^2)"}, ["couples 4 axes", "basis: "]),
        ({"points": 9}, ["points", "basis: grid"]),
        ({"absorbers": {"w": "x1^2"}}, ["absorbers", "basis: "]),
    ],
)
def test_what_no_train_takes_is_refused(run, keys, words):
    outcome = run(BENT | TENSOR | keys)
    assert outcome.status == 2
    assert all(word in outcome.stderr for word in words), outcome.stderr


@pytest.mark.parametrize("level", [0, 1, 2])
def test_an_eigenstate_that_is_kicked_is_the_same_in_every_basis(level):
    spec = {"dimension": 1, "potential": "x^2/2 + 0.1*x^4 + 0.3*exp(-(x + 1)^2)", "t_end": 0.1}
    spec |= {"initial": {"type": "eigenstate", "level": level, "apply": "exp(0.5j*x - x)"}, "tolerance": 1e-3}
    sparse = hgsolve.run(spec | {"basis": "fixed"}).wave()
    for basis in ("tensor", "grid"):
        assert hgsolve.run(spec | {"basis": basis}).wave().distance(sparse) < 2e-3


def test_what_all_states_share_does_not_draw_an_axis_to_them(run):
    shared = "sum(x[l]^2/2, l, 1, N) + 5*x1^4 + 5*x2^4"
    spec = {"dimension": 6, "states": 2, "basis": "tensor", "tolerance": 0.1, "t_end": 1}
    spec["potential"] = [[f"{shared} + 0.3*x5 + 0.3*x6", 0.1], [0.1, f"{shared} - 0.3*x5 - 0.3*x6"]]
    order = run(spec, "check").json["choices"]["order of the axes"].split(";")[0].split(", ")
    place = order.index("states")
    assert {order[place - 1], order[place + 1]} == {"x5", "x6"}


@pytest.mark.long
def test_pyrazine_with_all_modes(shared):
    folder = shared / "reference/pyrazine-24mode"
    spec = {"force_field": str(folder / "force-field.txt"), "units": {"energy": "eV", "time": "fs"}}
    spec |= {"states": 2, "initial": {"state": 2}, "t_end": 60, "output": {"every": 2}}
    result = hgsolve.run(spec | {"observable_tolerance": 0.05})
    listed = np.loadtxt(folder / "populations-computed.txt")[:31, 1]  # itself good to 0.02
    errors = abs(result.populations[:, 1] - listed)
    assert (errors <= result.error_populations[:, 1] + 0.02).all()
    assert max(errors.max(), result.error_populations.max()) <= 0.05


def test_an_observable_has_its_error_where_the_estimate_for_psi_tells_nothing():
    """A squeezed chain is soon entangled, and its normal modes give each variance."""
    size, coupling, wanted = 8, 0.3, 0.2
    potential = f"sum(x[l]^2/2, l, 1, N) + {coupling}*sum(x[l]*x[l+1], l, 1, N-1)"
    spec = {"dimension": size, "potential": potential, "initial": {"width": 0.6}, "t_end": 16}
    spec |= {"observables": {"square": "x1^2"}, "observable_tolerance": wanted, "output": {"every": 1}}
    result = hgsolve.run(spec)
    squares, modes = np.linalg.eigh(np.eye(size) + coupling * (np.eye(size, k=1) + np.eye(size, k=-1)))
    phases, first = np.outer(result.time, np.sqrt(squares)), result.square[0]
    exact = (first * np.cos(phases) ** 2 + np.sin(phases) ** 2 / (4 * first * squares)) @ modes[0] ** 2
    assert result.error_estimate[-1] > 1
    assert result.rank[0].max() > 8  # what two runs share would not show, so each begins beyond the last
    assert (abs(result.square - exact) <= result.error_square).all()
    assert result.error_square.max() <= wanted


def test_an_axis_between_walls_does_not_grow_without_end(run):
    spec = {"dimension": 2, "walls": {"x1": [0, 3]}, "potential": "x2^2/2 + 0.3*x1*x2", "t_end": 0.1}
    spec |= {"initial": {"type": "expression", "psi": "sin(pi*x1/3)*exp(-x2^2/2)"}, "basis": "tensor"}
    outcome = run(spec | {"tolerance": 1e-8, "output": {"every": 0.1}})
    assert (outcome.status, "a larger K" in outcome.stderr) == (3, True)


@pytest.mark.parametrize(
    ("term", "words"), [("2*step(x1)", "a kink or a jump"), ("-0.3*x1^3", "the packet escapes")]
)
def test_a_train_gives_up_where_no_size_would_do(run, term, words):
    potential = f"(x1^2 + x2^2 + x3^2)/2 + 0.1*x1*x2 + 0.1*x2*x3 + {term}"
    spec = {"dimension": 3, "potential": potential, "initial": {"position": [1, 0, 0]}, "t_end": 5}
    outcome = run(spec | TENSOR | {"tolerance": 1e-4})
    assert (outcome.status, words in outcome.stderr) == (3, True)
    assert max(core.shape[1] for core in hgsolve.load(outcome.json["output"]).wave().cores) < 250


@pytest.mark.parametrize("count", [5, 20])
def test_more_levels_than_the_first_site_has_functions(count):
    """Two oscillators that are displaced in momentum, by ±0.7."""
    spec = {"dimension": 1, "states": 2, "potential": [["x^2/2", "0.7*p1"], ["0.7*p1", "x^2/2"]]}
    found = hgsolve.eigen(spec | {"basis": "tensor", "energy_tolerance": 1e-6}, count)
    assert found.energies == pytest.approx(np.arange(count) // 2 + 0.5 - 0.7**2 / 2, abs=1e-6)


def test_modes_that_are_displaced_on_one_state_stay_a_product():
    w = np.linspace(0.5, 2, 6)
    potential = "sum(w[l]*x[l]^2/2 + 0.5*w[l]*x[l]*ketbra(2, 2), l, 1, N)"
    spec = {"dimension": 6, "states": 2, "parameters": {"w": w.tolist()}, "frequencies": w.tolist()}
    spec |= {"potential": potential, "initial": {"state": 2}, "t_end": 10, "output": {"every": 1}}
    with pytest.warns(UserWarning, match="half of the time"):
        result = hgsolve.run(spec | {"observable_tolerance": {"autocorrelation": 1e-7}})
    turns = np.outer(result.time, w)
    exact = np.exp((0.125 * (np.exp(-1j * turns) - 1 + 1j * turns) - 0.5j * turns).sum(axis=1))
    assert (abs(result.autocorrelation - exact) <= result.error_autocorrelation).all()
    assert result.error_autocorrelation.max() <= 1e-7 and np.nanmax(result.rank) == 1
