"""Every spec in configs/ runs, and the README shows what really happens."""

import re
import runpy
import shlex
import shutil
import tomllib
from pathlib import Path

import pytest
import yaml

import hgsolve
from hgsolve.model.spec import load_spec

PROJECT = Path(__file__).resolve().parents[1]
README = (PROJECT / "README.md").read_text()
IN_README = PROJECT / "configs/double-well.yaml"


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", README, re.S)


def assert_sound(output, spec):
    result = hgsolve.load(output)
    assert result.time[-1] == spec.problem.t_end
    if tolerances := spec.numerics.observable_tolerance:
        assert result.status == "complete"
        assert all(result[f"error_{name}"].max() <= tolerances[name] for name in tolerances)
        return
    kept = result.norm[-1] ** 2 + (result.absorbed[-1].sum() if "absorbed" in result else 0)
    assert abs(kept**0.5 - 1) <= result.error_estimate[-1] + 1e-12
    assert result.error_estimate[-1] <= (spec.numerics.tolerance or 1e-2)


@pytest.mark.parametrize(
    "path", sorted({*(PROJECT / "configs").glob("*.yaml")} - {IN_README}), ids=lambda path: path.stem
)
def test_a_config_runs_cleanly(cli, path):
    if path.stem == "hydrogen-in-laser":  # the whole pulse is a long test of the grid
        Path(path.name).write_text(path.read_text().replace("t_end: T\n", "t_end: T/50\n"))
        path = Path(path.name)
    spec = load_spec(path, purpose="any")
    if spec.sweep and "--levels" in path.read_text():  # a few of its values will do
        key, values = next(iter(spec.sweep.items()))
        outcome = cli("sweep", path, "--levels", 3, "--set", f"sweep.{key}={values[::10]}")
        assert (outcome.status, "warning" in outcome.stderr) == (0, False), outcome.stderr
        return
    outcome = cli("sweep" if spec.sweep else "run", path, "--json")
    assert outcome.status == 0, outcome.stderr
    assert "warning" not in outcome.stderr
    for run in outcome.json.get("runs", [outcome.json]):
        assert_sound(run["output"], spec)


def test_the_readme_shows_a_real_spec_and_commands_that_work(cli, tmp_path):
    """.ci/run runs the two commands that also install."""
    assert blocks("yaml")[0] in IN_README.read_text()
    shutil.copytree(PROJECT / "configs", tmp_path / "configs")
    lines = [line for line in "".join(blocks("sh")).splitlines() if line.startswith("hgsolve ")]
    outcomes = [cli(*shlex.split(line, comments=True)[1:]) for line in lines if "bench" not in line]
    assert [(o.status, o.stderr) for o in outcomes if o.status or "warning" in o.stderr] == []
    assert_sound("runs/double-well.h5", load_spec(IN_README))
    shown, printed = (
        dict(re.findall(r"^(\w[\w ]*?)  +(\S+)", text, re.M))
        for text in (blocks("text")[0], outcomes[0].stdout)
    )
    assert shown.keys() == printed.keys()
    assert float(shown["energy"]) == pytest.approx(float(printed["energy"]), abs=1e-4)
    for code in blocks("python"):
        exec(code, {})


@pytest.mark.parametrize("name", ["models", "atoms", "bases", "tensor", "open-systems", "python"])
def test_the_examples_of_a_page_run(cli, tmp_path, name):
    page = (PROJECT / f"docs/{name}.md").read_text()
    shutil.copy(PROJECT / "configs/sampled-pulse.txt", tmp_path / "pulse.txt")
    (tmp_path / "pes.py").write_text("def energy(x, y, z):\n    return (x**2 + y**2 + 2 * z**2) / 2\n")
    for example in re.findall(r"```yaml\n(.*?)```", page, re.S):
        (tmp_path / "example.yaml").write_text(example)
        command = "eigen" if "energy_tolerance" in example else "run"
        outcome = cli(command, "example.yaml", "--overwrite", "--allow-code")
        assert outcome.status == 0 and "warning" not in outcome.stderr, example + outcome.stderr
    for code in re.findall(r"```python\n(.*?)```", page, re.S):
        exec(code, {})


def test_the_python_page_is_that_of_the_docstrings():
    assert (
        runpy.run_path(str(PROJECT / "docs/python_reference.py"))["page"]()
        == (PROJECT / "docs/python.md").read_text()
    )


def test_the_version_is_the_same_everywhere():
    stated = tomllib.loads((PROJECT / "pyproject.toml").read_text())["project"]["version"]
    cited = yaml.safe_load((PROJECT / "CITATION.cff").read_text())["version"]
    assert hgsolve.__version__ == stated == cited
    assert f"## {stated}" in (PROJECT / "CHANGELOG.md").read_text()


def test_the_readme_links_every_page():
    assert [page.name for page in (PROJECT / "docs").glob("*.md") if f"(docs/{page.name}" not in README] == []


def outside_code(page):
    return re.sub(r"```.*?```", "", page.read_text(), flags=re.S)


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)", outside_code(page), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize(
    "page", sorted([*PROJECT.glob("*.md"), *(PROJECT / "docs").rglob("*.md")]), ids=lambda p: p.name
)
def test_links_lead_somewhere(page):
    prose = re.sub(r"`[^`\n]*`", "", outside_code(page))
    for name, anchor in re.findall(r"\]\((?!\w+:)([^)#]*)#?([^)]*)", prose):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"
