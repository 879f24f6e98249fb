import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.stats import poisson

from hgsolve.results.analysis.harmonics import power_spectrum
from hgsolve.results.analysis.spectrum import WINDOWS, spectrum_of
from hgsolve.results.storage.result import load
from hgsolve.results.storage.trajectory import TrajectoryWriter
from hgsolve.runtime.errors import InputError
from tests.results import samples

LADDER = np.arange(30) + 0.5, poisson.pmf(np.arange(30), 1.3)  # a displaced oscillator


def spectrum(path, lines, times, hbar=1.0, moving=False, **options):
    samples.write_lines(path, *lines, times, hbar, moving)
    return spectrum_of(load(path), **options)


def assert_finds(found, lines, count, accuracy):
    strongest = np.argsort(-lines[1])[:count]
    assert np.allclose(found.peak_energies[:count], lines[0][strongest], rtol=0, atol=accuracy)
    assert np.allclose(found.peak_weights[:count], lines[1][strongest], rtol=0, atol=accuracy)


@pytest.mark.parametrize("window", WINDOWS)
@pytest.mark.parametrize("damping", [None, 20])
def test_peaks_are_far_finer_than_the_fourier_spacing_and_none_is_a_side_lobe(path, window, damping):
    found = spectrum(path, LADDER, np.arange(300) * 0.2, window=window, damping=damping)
    assert_finds(found, LADDER, 4, 1e-3 * 2 * np.pi / 60)
    assert np.allclose(found.peak_energies % 1, 0.5, atol=0.01)
    assert found.intensities.sum() * np.diff(found.energies).mean() == pytest.approx(1)
    assert not found.warnings


@pytest.mark.parametrize(
    "times",
    [
        7 - np.arange(300) * 0.2,
        np.append(np.arange(300) * 0.2, 59.93),
        np.sort(np.append(np.arange(300) * 0.2, 20.07)),
    ],
    ids=["backward", "short last step", "extended"],
)
def test_energies_are_absolute_far_from_zero_and_on_any_rows(path, times):
    lines = 5000 + LADDER[0], LADDER[1]
    found = spectrum(path, lines, 3 * times, hbar=3.0)
    assert_finds(found, lines, 7, 1e-5)
    assert not found.warnings


@settings(max_examples=30)
@example(50.0, 0.25, True)
@given(st.floats(-60, 60).filter(lambda gap: abs(gap) > 1), st.floats(1e-3, 0.4), st.booleans())
def test_a_line_is_at_its_place_or_there_is_a_warning(tmp_path_factory, gap, weight, moving):
    lines = np.array([2, 2 + gap]), np.array([1 - weight, weight])
    found = spectrum(tmp_path_factory.mktemp("lines") / "out.h5", lines, np.arange(100) * 0.4, moving=moving)
    if found.warnings:
        assert "too far apart" in found.warnings[0]
        assert abs(gap) > 0.8 * 2 * np.pi / 0.4
    else:
        assert_finds(found, lines, 2, 1e-5)


def test_lines_that_overlap_are_a_warning_and_lines_left_out_are_none(path):
    assert "overlap" in spectrum(path, LADDER, np.arange(25) * 0.2).warnings[0]
    found = spectrum(path, LADDER, np.arange(300) * 0.2, least_weight=0.2)
    assert (len(found.peak_weights), found.warnings) == (3, [])


def test_damping_gives_a_lorentzian(path):
    found = spectrum(path, (np.array([3.0]), np.array([1.0])), np.arange(800) * 0.1, window="none", damping=5)
    assert found.resolution == pytest.approx(2 / 5, rel=0.01)
    assert np.allclose(found.intensities, 0.2 / np.pi / ((found.energies - 3) ** 2 + 0.2**2), atol=2e-4)


def test_too_few_rows_are_refused(path):
    with pytest.raises(InputError, match=r"output\.every"):
        spectrum(path, LADDER, np.arange(3.0))


@settings(max_examples=40)
@given(st.floats(0.4, 2), st.floats(0, 6), st.sampled_from(list(WINDOWS)))
def test_one_line_in_a_dataset_is_one_peak(tmp_path_factory, frequency, phase, window):
    path = tmp_path_factory.mktemp("line") / "out.h5"
    writer = TrajectoryWriter.start(path, samples.header(hbar=2.0), samples.wave(0))
    for t in range(101):
        writer.add_row(samples.values(0, time=t, ω=5 + 0.3 * np.cos(frequency * t + phase)), None)
    writer.finish("complete", samples.wave(0), {}, {})
    found = power_spectrum(load(path), "ω", window, driven=True)
    assert found.peak_energies == pytest.approx([2 * frequency], abs=found.resolution / 10)
    assert found.peak_amplitudes == pytest.approx([0.3], rel=0.03)
