"""Pictures in momentum, in phase space and with phases, and their scales. Tests read the figures' data."""

import numpy as np
import pytest
from matplotlib.colors import rgb_to_hsv
from PIL import Image

import hgsolve

FREE = {"dimension": 2, "potential": 0, "initial": {"momentum": [2, 0]}, "t_end": 4, "tolerance": 1e-4}


@pytest.fixture(scope="module")
def free():
    return hgsolve.run(FREE | {"basis": "moving", "output": {"every": 1}})


def pixels(panel):
    """x as a row, y as a column, and the values."""
    values, ends = panel.images[0].get_array(), panel.images[0].get_extent()
    return np.linspace(*ends[:2], values.shape[1]), np.linspace(*ends[2:], values.shape[0])[:, None], values


def psi(x, t, momentum=0):
    z = 1 + 1j * t
    return np.exp(-((x - momentum * t) ** 2) / (2 * z) + 1j * momentum * (x - momentum * t / 2)) / (
        np.pi**0.25 * z**0.5
    )


def test_momentum_and_phase_space(free):
    p, q, density = pixels(free.plot(momentum=(1, 2), time=3).axes[0])
    assert density.data == pytest.approx(np.exp(-((p - 2) ** 2) - q**2) / np.pi, abs=1e-4)
    x, p, values = pixels(panel := free.plot(wigner=1, time=3).axes[0])
    assert values.data == pytest.approx(np.exp(-((x - 3 * p) ** 2) - (p - 2) ** 2) / np.pi, abs=1e-3)
    assert (panel.get_xlabel(), panel.get_ylabel(), panel.get_aspect()) == ("x1", "p1", "auto")


def test_the_real_part_and_the_phase(free):
    x, y, values = pixels(panel := free.plot(real=True, time=1).axes[0])
    assert values.data == pytest.approx((psi(x, 1, 2) * psi(y, 1)).real, abs=1e-4)
    assert panel.get_aspect() == 1
    x, y, colours = pixels(free.plot(phase=True, log=True, time=1).axes[0])
    turn = np.exp(2j * np.pi * rgb_to_hsv(colours.data[..., :3])[..., 0]) / (psi(x, 1, 2) * psi(y, 1))
    assert abs(np.angle(turn))[colours.data[..., :3].any(axis=2)].max() < 0.15  # the hues are not quite even
    x, values = free.plot(density=1, real=True, time=1).axes[0].lines[0].get_data()
    assert values == pytest.approx((psi(x, 1, 2) * psi(0, 1)).real, abs=1e-4)


def test_limits_a_title_and_a_logarithmic_scale(free):
    figure = free.plot(density="1,2", time=1, log=True, xlim=(0, 3), ylim=(-1, 9), clim=(1e-6, 1), title="$a")
    (panel,), image = figure.axes, figure.axes[0].images[0]
    assert (panel.get_xlim(), panel.get_ylim(), image.get_extent()) == ((0, 3), (-1, 9), [0, 3, -1, 9])
    assert image.norm(1e-3) == pytest.approx(0.5) and figure.get_suptitle() == r"\$a"
    panel = free.plot(dataset="position[1]", log=True, xlim=(1, 2)).axes[0]
    assert (panel.get_yscale(), panel.get_xlim()) == ("log", (1, 2))
    assert figure._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(ValueError, match="no option `densty`"):
        free.plot(densty=1)


def test_the_last_frame_of_a_spreading_packet_is_as_bright_as_the_first(free, tmp_path):
    free.plot(tmp_path / "a.gif", density=(1, 2))
    with Image.open(tmp_path / "a.gif") as film:
        bright = []
        for frame in (0, 4):
            film.seek(frame)
            red, _, blue = np.asarray(film.convert("RGB"), int)[:, : film.width * 3 // 4].T
            bright.append(np.count_nonzero((red > 240) & (blue < 150)))
    assert bright[1] > 5 * bright[0] > 0


def test_a_radius_and_a_polar_angle_make_a_half_plane():
    spec = {"dimension": 2, "walls": {"x1": [0, "pi"]}, "polar": ["x2"], "kinetic": "p1^2 + p2^2"}
    levels = hgsolve.eigen(spec | {"potential": 0, "K": 30}, 2)
    x, y, density = pixels(levels.plot(density=(2, 1), level=1).axes[0])
    r = np.hypot(x, y)
    assert np.array_equal(density.mask[1:-1], r[1:-1] > np.pi) and y[0] == 0
    exact = 3 / np.pi * (np.sin(r) * x / r) ** 2
    assert density.compressed() == pytest.approx(exact[~density.mask], abs=2e-3)
    assert levels.plot(density=(1, 2), level=1, polar=False).axes[0].get_ylabel() == "x2"
    with pytest.raises(ValueError, match="polar angle has no momentum"):
        levels.plot(momentum=2)


def test_a_ring_shows_only_its_own_momenta():
    ring = {"dimension": 1, "periodic": {"x1": [0, "pi"]}, "kinetic": "(p1 - 3.9)^2", "potential": 0, "K": 12}
    p, density = hgsolve.eigen(ring, 1).plot(momentum=1).axes[0].lines[0].get_data()
    assert (p, density) == (pytest.approx([2, 4, 6]), pytest.approx([0, 0.5, 0], abs=1e-9))


def test_narrow_barriers_keep_their_height_beside_a_map():
    spec = {"dimension": 1, "potential": "exp(-40*(x-2.1)^2) + exp(-40*(x+1)^2)", "t_end": 0.1, "h": 0.02}
    grid = {"basis": "grid", "box": {"x1": [-90, 90]}, "points": 256, "initial": {"width": 20}}
    result = hgsolve.run(spec | grid | {"output": {"every": 0.02}})
    heights, x = result.plot(density=1).axes[0].child_axes[-1].lines[0].get_data()
    assert (heights[x < 0].max(), heights[x > 0].max()) == pytest.approx((1, 1), abs=1e-3)
    figure = result.plot(density=1, ylim=(-12.5, 10))
    figure.draw_without_rendering()
    assert figure.axes[0].child_axes[-1].yaxis.label.get_window_extent().x0 > 0


def test_states_alone_have_no_picture_in_space():
    qubit = hgsolve.run({"states": 2, "potential": [[0, 1], [1, 0]], "tolerance": 1e-4})
    for option in ("phase", "density", "wigner"):
        with pytest.raises(ValueError, match="states alone"):
            qubit.plot(**{option: 1})
