"""The manual's pages on specs say what the reader does."""

import re

import pytest

from hgsolve.model.expression.functions import FUNCTIONS
from hgsolve.model.spec import load_spec
from hgsolve.model.spec.reference import regenerated
from hgsolve.model.spec.reserved import RESULT_NAMES
from hgsolve.model.spec.units import hbar_in
from hgsolve.results.storage.layout import DESCRIPTIONS


@pytest.fixture
def page(project):
    return lambda name: (project / "docs" / f"{name}.md").read_text("utf-8")


def blocks(text, language):
    return re.findall(rf"```{language}\n(.*?)```", text, re.S)


def test_the_tables_are_current(page):
    assert page("spec") == regenerated(page("spec")), (
        "run: python -m hgsolve.model.spec.reference docs/spec.md"
    )


def test_every_function_is_listed(page):
    assert re.findall(r"`(\w+)`", re.search(r"\| functions .*", page("spec"))[0]) == [*FUNCTIONS, "functions"]


def test_every_example_is_valid(page, save):
    save(blocks(page("force-fields"), "text")[0], "field.txt")
    examples = blocks(page("spec") + page("force-fields"), "yaml")
    assert {len(load_spec(save(example)).warnings) for example in examples} == {0}


def test_the_message_is_a_real_one(page, save, refusal, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save("# A double well\ndimension: 1\nK: 9\npotential: x1^4 - 2x1^2\n", "well.yaml")
    assert [f"{refusal('well.yaml')}\n"] == blocks(page("spec"), "text")


def test_the_table_of_hbar(page):
    for energy in ("hartree", "eV", "cm-1"):
        shown = re.search(rf"\| `{energy}` \|(.*)\|", page("force-fields"))[1].split("|")
        assert list(map(float, shown)) == [float(f"{hbar_in(energy, t):.6g}") for t in ("au", "fs", "ps")]


def test_no_observable_can_take_the_name_of_a_dataset():
    assert set(DESCRIPTIONS) <= RESULT_NAMES
