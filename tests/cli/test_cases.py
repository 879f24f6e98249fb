"""Specs of the kinds that broke other solvers, each against its closed form."""

import re

import numpy as np
import pytest

import hgsolve


@pytest.fixture
def case(cli, cases):
    return lambda name, *words: cli("run", cases / f"{name}.yaml", "--output", "case.h5", *words)


@pytest.fixture
def result_of(case):
    def run(name, *words):
        outcome = case(name, *words)
        assert outcome.status == 0, outcome.stderr
        return hgsolve.load("case.h5")

    return run


def test_a_state_that_the_basis_does_not_hold_is_refused(case, tmp_path):
    outcome = case("does-not-fit")
    assert outcome.status == 2
    assert "1.5 %" in outcome.stderr
    assert "center" in outcome.stderr
    assert not list(tmp_path.iterdir())


def test_a_key_given_twice_is_named_with_both_lines(case):
    outcome = case("duplicate-key")
    assert outcome.status == 2
    message = outcome.stderr.partition("duplicate-key.yaml")[2]
    assert {"h", "4", "7"} <= set(re.findall(r"\w+", message))


@pytest.mark.parametrize("levels", [1, 2, 4, 7, 10, 11, 20])
def test_degenerate_levels_are_all_found(cli, cases, levels):
    answer = cli("eigen", cases / "degenerate-levels.yaml", "--levels", levels, "--json").json
    assert answer["energies"] == pytest.approx(
        ([1.5] + [2.5] * 3 + [3.5] * 6 + [4.5] * 10)[:levels], abs=1e-8
    )


def test_an_eigenstate_only_turns_its_phase(result_of):
    result = result_of("eigenstate-start")
    assert result.autocorrelation == pytest.approx(np.exp(-3.5j * result.time), abs=1e-12)


def test_degrees_at_which_factorials_overflow(result_of):
    result = result_of("high-order")
    assert result.energy == pytest.approx(800.5, abs=1e-8)
    assert result.norm == pytest.approx(1, abs=1e-11)
    assert result.position[:, 0] == pytest.approx(40 * np.cos(result.time), abs=1e-8)


def test_a_start_before_zero(result_of):
    result = result_of("negative-start")
    assert result.time[0] == -5
    assert result.position[-1, 0] == pytest.approx(0.1 * (-3 + 5 * np.cos(2) - np.sin(2)), abs=1e-9)


def test_parameters_may_have_the_names_of_constants_and_keywords(result_of):
    assert result_of("parameter-names").energy == pytest.approx(1.85, abs=1e-12)


@pytest.mark.parametrize("every", [33, 100, 0.7])
def test_a_short_pulse_is_not_stepped_over(result_of, every):
    result = result_of("short-pulse", "--set", f"output.every={every}")
    assert result.energy[-1] == pytest.approx(0.5 + np.exp(-(0.01**2)) / 2, abs=1e-7)


def test_si_units(result_of):
    assert result_of("si-units").position[-1, 0] / 1e-11 == pytest.approx(-1, abs=1e-8)


def test_the_top_of_the_basis_has_exact_matrix_elements(result_of):
    assert result_of("top-of-basis").energy == pytest.approx(14, abs=1e-11)
