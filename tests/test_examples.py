"""Every spec in configs/ runs, and the README shows what really happens."""

import re
from pathlib import Path

import pytest

import hgsolve
from hgsolve.spec import load_spec

PROJECT = Path(__file__).resolve().parents[1]
README = (PROJECT / "README.md").read_text()


@pytest.mark.parametrize("path", sorted((PROJECT / "configs").glob("*.yaml")), ids=lambda path: path.stem)
def test_a_config_runs_cleanly(cli, path):
    spec = load_spec(path, purpose="any")
    if spec.sweep:
        outcome = cli("sweep", path, "--json")
        outputs = [run["output"] for run in outcome.json["runs"]]
    else:
        outcome = cli("run", path, "--json")
        outputs = [outcome.json.get("output")]
    assert outcome.status == 0, outcome.stderr
    assert "warning" not in outcome.stderr
    for result in map(hgsolve.load, outputs):
        assert result.time[-1] == spec.problem.t_end
        assert abs(result.norm[-1] - 1) <= result.error_estimate[-1] + 1e-12
        assert result.error_estimate[-1] <= (spec.numerics.tolerance or 1e-2)


def test_the_readme_shows_a_real_spec_and_its_output(cli):
    path = PROJECT / "configs/double-well.yaml"
    assert re.search(r"```yaml\n(.*?)```", README, re.S)[1] in path.read_text()
    shown, printed = (
        dict(re.findall(r"^(\w[\w ]*?)  +(\S+)", text, re.M))
        for text in (re.search(r"```text\n(.*?)```", README, re.S)[1], cli("run", path).stdout)
    )
    assert shown.keys() == printed.keys()
    assert float(shown["energy"]) == pytest.approx(float(printed["energy"]), abs=1e-4)


@pytest.mark.parametrize(
    "page", [PROJECT / "README.md", *sorted((PROJECT / "docs").glob("*.md"))], ids=lambda p: p.name
)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(), flags=re.S)
    targets = re.findall(r"\]\((?!\w+:)([^)#]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []
