"""`baths`, against pure dephasing, linear oscillators and published runs."""

import numpy as np
import pytest
import yaml

import hgsolve
from hgsolve.jobs.run import propagate
from hgsolve.model.spec import load_spec
from hgsolve.results.analysis.comparison import differing_keys
from hgsolve.runtime.errors import InputError
from hgsolve.runtime.monitor import Monitor
from tests.spaces.sparse.open.closed_forms import assert_holds, evolved, line_shape, reorganisation_energy

DENSITIES = {
    "ohmic": "w*exp(-w/3)",
    "drude": "2*w/(w^2 + 1)",
    "underdamped": "0.6*w/((w^2 - 2)^2 + 0.09*w^2)",
    "structured": "0.5*w*exp(-w) + w*exp(-(w - 2)^2/0.02)",
    "sub-ohmic": "0.5*w^0.5*exp(-w/2)",
    "super-ohmic": "w^3*exp(-w)/2",
    "band": "w*step(2 - w)",
}
QUICK = [("ohmic", 0, 0.05), ("drude", 2, 0.3), ("underdamped", 0.3, 0.05)]
SLOW = [(name, *each) for name in DENSITIES for each in ((0, 0.5), (0.2, 0.02), (3, 0.1))]


def _function(text):
    names = {"exp": np.exp, "step": lambda u: 1.0 * (u > 0)}
    return lambda w: eval(text.replace("^", "**"), names, {"w": w})


def _dephasing(density, warmth=0.0, **keys):
    return {
        "states": 2,
        "potential": [[0, 0], [0, 1]],
        "temperature": warmth,
        "baths": {"solvent": {"coupling": "ketbra(2, 2)", "spectral_density": density}},
        "initial": {"state": [1, 1]},
        "t_end": 8,
        "output": {"every": 0.4},
        "observable_tolerance": {"density_matrix": 1e-3},
    } | keys


def _coherent(decay):
    return (
        np.array([[np.ones(len(decay)), decay.conj()], [decay, np.ones(len(decay))]]).transpose(2, 0, 1) / 2
    )


@pytest.mark.parametrize(
    ("name", "warmth", "strength"), [*QUICK, *(pytest.param(*each, marks=pytest.mark.long) for each in SLOW)]
)
def test_pure_dephasing(name, warmth, strength):
    density = f"{strength}*({DENSITIES[name]})"
    result = hgsolve.run(_dephasing(density, warmth))
    decay = np.exp(-1j * result.time - line_shape(_function(density), warmth, result.time))
    assert_holds(result, "density_matrix", _coherent(decay), 1e-3, 1e-6)


@pytest.mark.parametrize(
    ("density", "warmth", "end", "tolerance"),
    [
        ("0.02*w/(w^2 + 0.25)", 0.05, 3, 0.03),  # three loose rungs would have nearly the same fit
        ("0.05*w/(w^2 + 1) + 0.13*w/((w^2 - 36)^2 + 0.01*w^2)", 0, 3, 3e-3),
        (
            "0.1*w/(w^2 + 1) + 0.002*w/((w^2 - 9)^2 + 0.0025*w^2)",
            0.2,
            30,
            1e-2,
        ),  # no real pole finds the peak
    ],
)
def test_the_error_covers_a_rough_fit(density, warmth, end, tolerance):
    spec = _dephasing(density, warmth, t_end=end, observable_tolerance={"density_matrix": tolerance})
    spec["baths"]["solvent"]["coupling"], spec["output"] = [[0.5, 0], [0, -0.5]], {"every": end / 10}
    result = hgsolve.run(spec)
    decay = np.exp(-1j * result.time - line_shape(_function(density), warmth, result.time).real)
    assert_holds(result, "density_matrix", _coherent(decay), tolerance, 1e-6)


def test_a_weak_bath_does_not_hide_behind_a_strong_one_that_the_dataset_never_feels():
    weak = f"3e-5*({DENSITIES['underdamped']})"
    spec = _dephasing(weak, states=3, potential="ketbra(2, 2)", initial={"state": [1, 1, 1]})
    spec["baths"]["other"] = {"coupling": "ketbra(3, 3)", "spectral_density": "0.03*w*exp(-w/3)"}
    spec |= {"observables": {"a": "ketbra(1, 2) + ketbra(2, 1)"}, "observable_tolerance": {"a": 1e-5}}
    result = hgsolve.run(spec)
    decay = np.exp(-1j * result.time - line_shape(_function(weak), 0.0, result.time))
    assert_holds(result, "a", 2 / 3 * decay.real, 1e-5, 1e-9)


def test_two_baths_one_of_them_a_table_with_its_own_temperature(tmp_path):
    w = np.linspace(0, 20, 401)
    np.savetxt(tmp_path / "j.txt", np.column_stack([w, 0.2 * w * np.exp(-w)]))
    spec = _dephasing("0.1*w/(w^2 + 1)", 1.0, functions={"J": {"table": str(tmp_path / "j.txt")}})
    spec["baths"]["cold"] = {"coupling": [[0, 0], [0, 1]], "spectral_density": "J(w)", "temperature": 0}
    spec["observable_tolerance"] = {"autocorrelation": 1e-3}
    result = hgsolve.run(spec)
    shape = line_shape(_function("0.1*w/(w^2 + 1)"), 1.0, result.time)
    shape += line_shape(_function("0.2*w*exp(-w)"), 0.0, result.time)
    assert_holds(result, "autocorrelation", (1 + np.exp(-1j * result.time - shape)) / 2, 1e-3, 2e-6)


@pytest.mark.parametrize(
    ("shift", "warmth", "end", "tolerance"),
    [(0.05, 1.0, 4, 1e-2)]
    + [pytest.param(*each, 10, 3e-3, marks=pytest.mark.long) for each in ((0.15, 0.5), (0.02, 0), (0.03, 2))],
)
def test_an_oscillator_in_a_drude_bath(cases, shift, warmth, end, tolerance):
    spec = yaml.safe_load((cases / "open/damped-oscillator.yaml").read_text())
    spec |= {"parameters": {"lambda": shift, "gamma": 1.5}, "temperature": warmth, "t_end": end}
    result = hgsolve.run(spec | {"observable_tolerance": {"position": tolerance}, "output": {"every": 0.25}})
    linear = np.array([[0, 1, 0], [-1 - 2 * shift, 0, 3 * shift], [1, 0, -1.5]])
    assert_holds(result, "position", evolved(linear, [1.5, 0, 0], result.time)[:, :1], tolerance)


REFERENCES = {
    "spin-boson-weak-cold": ("spin-boson", {}, "sz", 1e-4),
    "spin-boson-strong-warm": (
        "spin-boson",
        {"parameters": {"alpha": 0.5, "bias": 1}, "temperature": 1},
        "sz",
        1e-4,
    ),
    "dimer": (
        "fmo",
        {
            "states": 2,
            "potential": [[100, 100], [100, 0]],
            "temperature": 300,
            "parameters": {"lambda": 100, "gamma": 53.08},
        },
        "populations",
        5e-5,
    ),
    "fmo-77K": ("fmo", {}, "populations", 3e-4),
}


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.long] * ("weak" not in n)) for n in REFERENCES]
)
def test_the_references(cases, shared, name):
    case, keys, dataset, accuracy = REFERENCES[name]
    result = hgsolve.run(yaml.safe_load((cases / f"open/{case}.yaml").read_text()) | keys)
    lines = [
        line for line in (shared / f"reference/baths/{name}.csv").read_text().splitlines() if line[0] != "#"
    ]
    columns = np.loadtxt(lines[1:], delimiter=",")[:, 1 : 1 + result[dataset][0].size]
    assert_holds(result, dataset, columns.reshape(result[dataset].shape), 1e-3, accuracy)


class _Stopping(Monitor):
    def __init__(self, calls):
        self.calls = calls

    def stop_requested(self):
        self.calls -= 1
        return self.calls < 0


def test_a_run_that_is_stopped_again_and_again_ends_the_same(tmp_path):
    spec = load_spec(_dephasing("0.2*w/(w^2 + 1)", 1.0, potential=[[0, 0.5], [0.5, 1]], t_end=4))
    propagate(spec, tmp_path / "whole.h5", monitor=Monitor())
    stops = 0
    while propagate(spec, tmp_path / "parts.h5", resume=True, monitor=_Stopping(17)).status != "complete":
        stops += 1
    whole, parts = hgsolve.load(tmp_path / "whole.h5"), hgsolve.load(tmp_path / "parts.h5")
    assert stops >= 3
    assert abs(whole.density_matrix - parts.density_matrix).max() < 1e-10


def test_check_shows_the_reorganisation_energy(cli, tmp_path):
    for text in DENSITIES.values():
        (tmp_path / "spec.yaml").write_text(yaml.safe_dump(_dephasing(text)))
        shown = cli("check", "spec.yaml", "--json").json["choices"]["bath solvent"]
        assert float(shown.split()[2].rstrip(";")) == pytest.approx(
            reorganisation_energy(_function(text)), 1e-5
        )


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        (_dephasing("w*(1 - w)*exp(-w)"), "negative at w"),
        (_dephasing("w"), "diverges at high energies"),
        (_dephasing("exp(-w)", 1.0), "diverges at w = 0"),
        (_dephasing("exp(-w)/w"), "diverges at w = 0"),
        (_dephasing("w/(w - 1.234)^2"), "at w = 1.234"),
        (_dephasing("w*exp(-w)*t"), "depends on t"),
        (_dephasing("w*exp(-w)", -1.0), "at least 0"),
        (_dephasing("w*exp(-w)", parameters={"w": 1}), "no parameter may have that name"),
        (_dephasing(0, baths={"a": {"coupling": "ketbra(1, 2)", "spectral_density": 0}}), "not Hermitian"),
        (_dephasing(0, baths={"a": {"coupling": "each_state"}}), "required"),
    ],
)
def test_a_bath_that_is_none_is_refused(spec, words):
    with pytest.raises(InputError, match=words):
        hgsolve.run(spec)


def test_a_temperature_is_compared_under_the_key_that_sets_it():
    spec = _dephasing("w*exp(-w)", t_end=0.01, output={})
    first, warmer = hgsolve.run(spec), hgsolve.run(spec | {"temperature": 2})
    spec["baths"]["solvent"]["temperature"] = 2
    assert differing_keys([first, warmer]) == ["temperature"]
    assert differing_keys([first, hgsolve.run(spec)]) == ["baths.solvent.temperature"]


@pytest.mark.parametrize(
    ("text", "modulation", "tolerance"),
    [
        ("cos(5*t)", lambda t: np.cos(5 * t), 1e-2),
        ("4*exp(-100*(t - 7.3)^2)", lambda t: 4 * np.exp(-100 * (t - 7.3) ** 2), 1e-3),
    ],
)
def test_a_modulated_coupling(text, modulation, tolerance):
    """The coherence decays by the bath's noise at the frequencies of the modulation."""
    spec = _dephasing("w*exp(-w)", 0.5, t_end=20, potential=0, output={"every": 5})
    spec["baths"]["solvent"]["coupling"] = f"{text}*(ketbra(1, 1) - ketbra(2, 2))/2"
    result = hgsolve.run(spec | {"observable_tolerance": {"density_matrix": tolerance}})
    t, w = (np.arange(4000) + 0.5) / 200, (np.arange(500) + 0.5) / 25
    filters = (
        (np.exp(1j * np.outer(w, t)) * modulation(t) / 200).reshape(500, 4, -1).sum(axis=2).cumsum(axis=1)
    )
    exponents = w * np.exp(-w) / np.tanh(w) @ abs(filters) ** 2 / (50 * np.pi)
    assert_holds(result, "density_matrix", _coherent(np.exp(-np.append(0, exponents))), tolerance, 1e-5)


def test_a_drive_is_a_modulation_in_its_own_frame():
    """H = φ′ σx/2 turns A = σz/2 about x by the angle φ, and leaves ⟨σx⟩ as it is."""
    x, z = "(ketbra(1, 2) + ketbra(2, 1))", "(ketbra(1, 1) - ketbra(2, 2))"
    y, angle, results = "1j*(ketbra(2, 1) - ketbra(1, 2))", "2.4*sin(8*t)", []
    for potential, coupling in ((f"9.6*cos(8*t)*{x}", z), (0, f"cos({angle})*{z} + sin({angle})*{y}")):
        spec = _dephasing("w*exp(-w/2)/4", 0.5, t_end=4, potential=potential, observables={"along": x})
        spec["baths"]["solvent"]["coupling"] = f"({coupling})/2"
        results.append(hgsolve.run(spec | {"observable_tolerance": {"along": 1e-3}}))
    driven, turned = results
    assert_holds(driven, "along", turned.along, 1e-3, turned.error_along)
