"""Each page of the gallery: its command runs, and the result meets the value that the page states."""

import re
import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, linalg, special, stats

import hgsolve

GALLERY = Path(__file__).resolve().parents[1] / "docs/gallery"
commands = runpy.run_path(str(GALLERY / "redraw.py"))["commands"]


def within(result, name, exact, index=(), beside=0.0):
    """`beside` is what the model itself differs by from the closed form."""
    assert (abs(result[name][index] - exact) <= result[f"error_{name}"][index] + beside).all()


def double_slit(result, printed):
    def density(y, t):
        return abs(sum(np.exp(-2 * (y - slit) ** 2 / (1 + 4j * t)) for slit in (3, -3))) ** 2

    exact = [
        integrate.quad(density, 0, np.pi / 2, (t,), epsabs=1e-13)[0]
        / integrate.quad(density, 0, 80, (t,), points=[3, 9])[0]
        for t in result.time
    ]
    within(result, "central_fringe", exact, beside=1e-9)
    return exact[-1]


def tunnelling(result, printed):
    top = np.sinh(np.pi * np.sqrt(2 * result.energy_grid)) ** 2
    exact = top / (top + np.cosh(np.pi * 7**0.5 / 2) ** 2)
    within(result, "scattering_probability", exact, np.s_[:, 1], beside=1e-4)  # the absorbers reflect
    return exact[8]


def carpet(result, printed):
    assert result.position[-1, 0] == pytest.approx(1 - 0.3, abs=2e-5)
    return 1 - 0.3


def landau_zener(result, printed):
    exact = np.exp(-2 * np.pi * 0.3**2)
    within(result, "adiabatic_populations", exact, (-1, 1), beside=1e-4)
    return exact


def franck_condon(result, printed):
    peaks = sorted((peak["energy"], peak["weight"]) for peak in printed["peaks"])[:7]
    assert [energy for energy, _ in peaks] == pytest.approx(20500 + 1000 * np.arange(7), abs=0.01)
    assert [weight for _, weight in peaks] == pytest.approx(stats.poisson.pmf(range(7), 2), abs=1e-5)
    return np.exp(-2)


def bands(result, printed):
    exact = [special.mathieu_a(0, 1), special.mathieu_b(2, 1), special.mathieu_a(2, 1)]
    assert (abs(result.energies - exact) <= result.errors + 1e-12).all()
    return exact[0]


def collapse_and_revival(result, printed):
    photons = np.arange(80)
    exact = np.cos(0.2 * np.outer(result.time, np.sqrt(photons + 1))) ** 2 @ stats.poisson.pmf(photons, 18)
    within(result, "populations", exact, np.s_[:, 1])
    return exact[result.time == 135][0]


def kicked_rotor(result, printed):
    x, n = 2 * np.pi * np.arange(2048) / 2048, np.fft.fftfreq(2048, 1 / 2048)
    state, exact = np.eye(1, 2048, dtype=complex)[0], [0.0]
    for _ in range(150):
        state = np.fft.fft(np.exp(-5j * np.cos(x)) * np.fft.ifft(state)) * np.exp(-0.5j * n**2)
        exact.append(abs(state) ** 2 @ n**2 / 2)
    assert result.energy == pytest.approx(exact, abs=1e-5)
    return exact[1]


def harmonics(result, printed):
    cut_off = (0.5 + 3.17 * (0.07 / 0.057) ** 2 / 4) / 0.057

    def strongest(low, high):
        return max((p["amplitude"] for p in printed["peaks"] if low < p["order"] < high), default=0)

    assert strongest(cut_off - 4, cut_off) > 0.1 * strongest(15, cut_off - 4)
    assert strongest(cut_off + 8, np.inf) < 0.1 * strongest(cut_off - 4, cut_off)
    return cut_off


def chain(result, printed):
    bonds = np.diff(np.eye(32), axis=0)
    squares, modes = linalg.eigh(np.eye(32) + 0.3 * bonds.T @ bonds)
    exact = np.cos(np.outer(result.time, np.sqrt(squares))) * modes[0] @ modes.T
    within(result, "position", exact)
    return exact[-1, 1]


def stark(result, printed):
    exact = -1 / 8 - 3 * 3e-4 - 84 * 3e-4**2
    assert result.energies[1] == pytest.approx(exact, abs=2e-7)  # the third order is 4e-8
    return exact


def cat(result, printed):
    t, k = result.time, 6.0
    alpha = 3 / 2**0.5 * np.exp(-(1j + 0.005) * t)
    # ⟨cos kx⟩ in each coherent state, and between the two, whose overlap at the start is exp(−9).
    own, between = np.cos(k * 2**0.5 * alpha.real), np.exp(-9) * np.cosh(k * 2**0.5 * alpha.imag)
    exact = np.exp(-(k**2) / 4) * (own + between) / (1 + np.exp(-9))
    within(result, "fringes", exact)
    return exact[-1]


def fmo(result, printed, shared):
    lines = (shared / "reference/baths/fmo-77K.csv").read_text().splitlines()
    exact = np.loadtxt([line for line in lines if line[0].isdigit()], delimiter=",")
    rows = np.searchsorted(result.time, exact[:, 0] - 1e-6)
    within(result, "populations", exact[:, 1:8], rows, beside=3e-4)  # the reference's own error
    return exact[-1, 3]


# A sweep starts a process for each value, so one value stands for it here.
ONE_VALUE = {"bands": "sweep.parameters.k=[0]", "stark": "sweep.parameters.F=[3e-4]"}


@pytest.mark.parametrize("name", sorted(path.stem for path in GALLERY.glob("*.md")))
def test_a_page(cli, request, name):
    page, check = (GALLERY / f"{name}.md").read_text(), globals()[name.replace("-", "_")]
    assert f"```yaml\n{(GALLERY / f'{name}.yaml').read_text()}```" in page
    assert f"(gallery/{name}.md)" in (GALLERY.parent / "gallery.md").read_text()
    assert (GALLERY / f"{name}.png").exists()
    data = [request.getfixturevalue("shared")] if check is fmo else []
    solve, draw = commands(name)
    solved = cli(*solve, "--json", *(["--set", ONE_VALUE[name]] if name in ONE_VALUE else []))
    drawn = cli(*draw, "--json")
    assert (solved.status, drawn.status) == (0, 0), solved.stderr + drawn.stderr
    exact = check(hgsolve.load(solved.json.get("runs", [solved.json])[0]["output"]), drawn.json, *data)
    stated = re.findall(r"(?<![\w.])−?\d+(?:\.\d+)?", page.split(".png)")[1])
    roundings = {
        f"{exact:.{len(number.partition('.')[2])}f}".replace("-", "−") == number
        for number in stated
        if len(number) > 1
    }
    assert True in roundings, exact
