"""The readers on a result with errors, levels, distributions and a density matrix, all of known content."""

import csv
import io

import numpy as np
import pytest

import hgsolve
from hgsolve.results.storage import layout
from hgsolve.results.storage.manifest import write_result
from tests.results import samples

TIME, GRID = np.arange(200) / 4, np.linspace(1, 2, 5)


def write(path, shift=0.0, levels=3):
    header, ones = samples.header(states=2, absorbers=("left",)), np.ones(len(TIME))
    rows = [samples.values(0, states=2, time=t, energy=1, energy_spread=0.0) for t in TIME]
    data = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    by_row = {name: (("time", *layout.row_dimensions(name, a.ndim - 1)), a) for name, a in data.items()}
    probability = np.array([np.nan, 0.1, 0.2, 0.3, 0.4])[:, None, None] * np.ones((1, 2)) + shift
    datasets = by_row | {
        "ω": (("time",), np.cos(2 * TIME) + shift),
        "error_ω": (("time",), 1e-3 * ones),
        "autocorrelation": (("time",), np.exp(-1j * TIME)),
        "error_autocorrelation": (("time",), 1e-2 * ones),
        "level": (("level",), np.arange(levels)),
        "level_energies": (("level",), np.arange(levels) + 0.5),
        "level_populations": (("time", "level"), np.outer(ones, 0.5 ** np.arange(1, levels + 1))),
        "error_level_populations": (("time", "level"), np.outer(ones, [1e-2, np.inf, 1e-2][:levels])),
        "absorber": (("absorber",), np.array([1])),
        "energy_grid": (("energy_grid",), GRID),
        "energy_density": (("energy_grid",), GRID**2),
        "scattering_probability": (("energy_grid", "absorber", "state"), probability),
        "error_scattering_probability": (
            ("energy_grid", "absorber", "state"),
            np.nan_to_num(probability / 10, nan=np.inf),
        ),
        "state2": (("state2",), np.array([1, 2])),
        "density_matrix": (
            ("time", "state", "state2"),
            ones[:, None, None] * np.array([[0.5, 0.3j], [-0.3j, 0.5]]),
        ),
    }
    variables = [layout.held(header, name, *entry) for name, entry in datasets.items()]
    with path.open("w+b") as file:
        write_result(
            file,
            kind="run",
            status="complete",
            header=header,
            variables=[*layout.common_variables(header), *variables],
            vectors=np.zeros((0, 3), dtype=np.int64),
            state={},
            summary={},
            origin={},
            notes={},
        )


@pytest.fixture(autouse=True)
def result(tmp_path):
    write(tmp_path / "a.h5")
    return hgsolve.load(tmp_path / "a.h5")


def table(text):
    return dict(
        zip(
            next(csv.reader(io.StringIO(text))),
            np.loadtxt(io.StringIO(text), delimiter=",", skiprows=1).T,
            strict=True,
        )
    )


def test_show_gives_each_value_with_its_error(cli):
    shown = cli("show", "a.h5").stdout
    assert f"{np.cos(99.5):.10g} ± 1.0e-03" in shown and "0.5 ± 1.0e-02, 0.25 ± inf" in shown
    assert (
        "0.1 to 0.4, at 5 energies from 1 to 2; error at most 4.0e-02" in shown and "0.5, 1.5, 2.5" in shown
    )
    errors = {"ω": 1e-3, "autocorrelation": 1e-2, "level_populations": None, "scattering_probability": 0.04}
    assert cli("show", "a.h5", "--json").json["observable_errors"] == pytest.approx(errors)


def test_csv_has_the_errors_and_the_distributions(cli):
    rows = table(cli("show", "a.h5", "--csv").stdout)
    last = [
        rows[name][-1]
        for name in (
            "error_ω",
            "level_populations[0]",
            "error_level_populations[1]",
            "density_matrix[1,2].imag",
            "error_autocorrelation",
        )
    ]
    assert last == [1e-3, 0.5, np.inf, 0.3, 1e-2]
    rows = table(cli("show", "a.h5", "--against", "energy").stdout)
    assert np.array_equal(rows["energy_density"], rows["energy_grid"] ** 2)
    assert rows["error_scattering_probability[1,2]"][2] == pytest.approx(0.02)
    assert list(table(cli("show", "a.h5", "--against", "level").stdout)) == ["level", "level_energies"]


def test_plot_has_a_panel_for_each_and_draws_errors_as_bands(result):
    panels = {panel.get_title(): panel for panel in result.plot().axes}
    assert {"level_populations", "energy_density", "|density_matrix|"} <= set(panels)
    panel = panels["scattering_probability"]
    assert (panel.get_xlabel(), panel.lines[1].get_label()) == ("energy", "left, state 2")
    assert panel.collections[0].get_paths()[0].vertices[:, 1].max() == pytest.approx(0.44)
    assert [line.get_ydata()[0] for line in panels["|density_matrix|"].lines] == [0.5, 0.3, 0.5]
    (line,) = result.plot(dataset="density_matrix[2,1].imag").axes[0].lines
    assert line.get_ydata()[0] == -0.3


def test_compare_takes_what_both_have(cli, tmp_path):
    write(tmp_path / "b.h5", 0.01, levels=2)
    row = cli("compare", "a.h5", "b.h5", "--json").json["rows"][0]
    expected = {"ω": 0.01, "scattering_probability": 0.01, "level_populations": 0, "density_matrix": 0}
    assert {name: row["differences"][name] for name in expected} == pytest.approx(expected)
    assert row["observable_errors"]["ω"] == 1e-3


def test_a_spectrum_carries_the_error_over(cli, tmp_path):
    # C is off by a hundredth at worst, and so is then the top of its one line.
    answer = cli("spectrum", "a.h5", "--json", "-o", "a.csv", "-o", "a.svg").json
    curve = table((tmp_path / "a.csv").read_text())
    assert [answer["error"], *curve["error_intensity"][:1]] == pytest.approx(
        [curve["intensity"].max() / 100] * 2
    )
    cli("spectrum", "a.h5", "--dataset", "ω", "-o", "a.csv", "-o", "a.svg")
    curve = table((tmp_path / "a.csv").read_text())
    # An error of 1e-3 can raise the amplitude of a line by 4/π times that, and the bound has 2.
    assert curve["error_intensity"].max() == pytest.approx(4e-3 * curve["intensity"].max(), rel=0.01)


def test_lines_too_close_to_resolve_add_no_side_lobes_to_the_peaks(cli, tmp_path):
    observables = {"beat": "cos(2*t) - cos(2.05*t) + 1e-3*cos(9*t)"}
    spec = {"dimension": 1, "potential": "x^2/2", "K": 2, "t_end": 20, "observables": observables}
    hgsolve.run(spec | {"output": {"every": 0.05}}, tmp_path / "beat.h5")
    peaks = cli("spectrum", "beat.h5", "--dataset", "beat", "--json").json["peaks"]
    assert [peak["energy"] for peak in peaks] == pytest.approx([2.025, 9], abs=0.05)
