"""`hgsolve plot` on real results. The tests read the figures' own data."""

import shutil

import h5py
import numpy as np
import pytest
from PIL import Image

import hgsolve
from hgsolve.results.pictures import canvas

OSCILLATOR = {"dimension": 2, "potential": "(x^2 + y^2)/2", "t_end": 2, "output": {"every": 0.5}}


@pytest.fixture(autouse=True)
def results(project, tmp_path):
    shutil.copytree(project / "tests/results/format1", tmp_path, dirs_exist_ok=True)


@pytest.fixture
def plot(cli, monkeypatch):
    """The panels of the picture, which is not rendered."""
    figures = []
    monkeypatch.setattr(canvas, "save_picture", lambda figure, path: figures.append(figure))

    def panels(*words):
        outcome = cli("plot", *words)
        assert outcome.status == 0, outcome.stderr
        return [axes for axes in figures[-1].axes if axes.get_label() != "<colorbar>"]

    return panels


def test_the_overview_has_populations_observables_units_and_the_errors_parts(plot):
    panels = {panel.get_title(): panel for panel in plot("complete.h5")}
    assert {"populations", "square", "energy / eV", "error_estimate"} <= set(panels)
    assert panels["square"].get_xlabel() == "time / fs"
    drawn = [line.get_ydata() for line in panels["populations"].lines]
    assert np.array_equal(drawn, hgsolve.load("complete.h5").populations.T)
    assert "basis" in panels["error_estimate"].get_legend_handles_labels()[1]
    assert plot("complete.h5", "--dataset", "momentum")[0].get_title() == "momentum / (eV fs)"


@pytest.mark.parametrize("basis, hbar", [("fixed", 1), ("moving", 1), ("moving", 1e-8)])
def test_the_density_of_a_coherent_state(plot, basis, hbar):
    initial = {"type": "gaussian", "position": [1, 0], "width": hbar**0.5}
    hgsolve.run(OSCILLATOR | {"initial": initial, "basis": basis, "hbar": hbar, "tolerance": 1e-5}, "out.h5")

    def exact(x, centre):
        return np.exp(-((x - centre) ** 2) / hbar) / np.sqrt(np.pi * hbar)

    panel, behind = plot("out.h5", "--density", 1, "--time", 1.4)
    x, potential = behind.lines[0].get_data()
    assert potential == pytest.approx(x**2 / 2, abs=1e-6)
    x, density = panel.lines[0].get_data()
    assert density == pytest.approx(exact(x, np.cos(1.5)), abs=1e-4 * density.max())
    assert np.trapezoid(density, x) == pytest.approx(1, abs=1e-3)

    image = plot("out.h5", "--density", "2,1")[-1].images[0]
    density, ends = image.get_array().data, image.get_extent()
    y, x = np.linspace(*ends[:2], density.shape[1]), np.linspace(*ends[2:], density.shape[0])
    assert density == pytest.approx(np.outer(exact(x, np.cos(2)), exact(y, 0)), abs=1e-4 * density.max())
    assert density.max() == pytest.approx(1 / (np.pi * hbar), rel=0.01)

    (panel,) = plot("out.h5", "--density", 1)
    assert panel.collections[0].get_array().shape[1] == 5
    assert len(panel.lines) == (hbar < 1)  # the mean position, where the packet is too thin to see


def test_the_overview_maps_the_axis_that_moves_and_outlives_damaged_snapshots(plot):
    hgsolve.run(
        OSCILLATOR | {"initial": {"type": "gaussian", "position": [0, 1]}, "K": 12, "t_end": 5}, "a.h5"
    )
    density = plot("a.h5")[0]
    assert (density.get_ylabel(), density.collections[0].get_array().shape[1]) == ("x2", 11)
    with h5py.File("a.h5", "r+") as file:
        file["coefficients"][3] = 0
    density, position, *_ = plot("a.h5")
    assert "damaged" in density.texts[0].get_text() and len(position.lines) == 2


def test_the_density_between_walls_of_a_killed_run(plot):
    x, density = plot("killed.h5", "--density", 1, "--time", 0)[0].lines[0].get_data()
    assert (x[0], x[-1]) == pytest.approx((0, np.pi))
    assert density == pytest.approx(2 / np.pi * np.sin(x) ** 2, abs=1e-6)


def test_the_density_on_one_state_integrates_to_its_population(plot):
    x, density = plot("complete.h5", "--density", 2, "--state", 1)[0].lines[0].get_data()
    assert np.trapezoid(density, x) == pytest.approx(hgsolve.load("complete.h5").populations[-1, 0], rel=0.01)


def test_levels_and_their_densities(plot):
    heights = [segment[0, 1] for segment in plot("levels.h5")[0].collections[0].get_segments()]
    assert np.array_equal(heights, hgsolve.load("levels.h5").energies)
    assert len(plot("levels.h5", "--density", "1,2")) == 3
    assert len(plot("search.h5", "--coefficients", "--level", 2)) == 2


def test_the_decay_of_the_coefficients(plot):
    sizes = plot("grown.h5", "--coefficients")[0].lines[-1].get_ydata()
    assert np.array_equal(sizes, np.sort(abs(hgsolve.load("grown.h5").coefficients[-1]))[::-1][: len(sizes)])


def test_files_are_written(cli, tmp_path):
    assert cli("plot", "moving.h5", "--json").json == {"output": "moving.png"}
    with Image.open(tmp_path / "moving.png") as picture:
        assert picture.width > 600
    cli("plot", "killed.h5", "--dataset", "position[1]", "-o", "new/$x$.pdf")
    assert (tmp_path / "new/$x$.pdf").read_bytes().startswith(b"%PDF")
    for name, axes in (("grown", "1,2"), ("moving", "1")):
        cli("plot", f"{name}.h5", "--density", axes, "--animate")
        with Image.open(tmp_path / f"{name}-density.gif") as film:
            assert film.n_frames == len(hgsolve.load(f"{name}.h5"))


@pytest.mark.parametrize(
    "words, cause",
    [
        ("grown.h5 --density 3", "from 1 to 2"),
        ("grown.h5 --density 1 --time 9", "outside the run"),
        ("grown.h5 --density 1 --state 2", "--state"),
        ("grown.h5 --dataset postion", "`position`"),
        ("grown.h5 --animate", "need --density"),
        ("grown.h5 --wigner 1,2", "one axis"),
        ("grown.h5 --momentum one", "numbers of axes"),
        ("grown.h5 --wigner 1 --phase", "exclude each other"),
        ("grown.h5 --density 1,2 --polar", "a radius"),
        ("grown.h5 --xlim 2 1", "the lower first"),
        ("grown.h5 --density 1,2 --log --clim 0 1", "above zero"),
        ("grown.h5 --levels", "no levels"),
        ("grown.h5 -o grown.h5", ".png"),
        ("levels.h5 --density 1 --level 3", "no level 3"),
    ],
)
def test_mistakes_are_refused(cli, tmp_path, words, cause):
    before = set(tmp_path.iterdir())
    outcome = cli("plot", *words.split())
    assert outcome.status == 2 and cause in outcome.stderr
    assert set(tmp_path.iterdir()) == before
