import sys

import pytest

import hgsolve
from hgsolve.cli import display
from hgsolve.cli.app import COMMANDS

HEAVY = {"h5py", "matplotlib", "numba", "numpy", "pydantic", "rich", "scipy", "yaml"}


def test_help_imports_no_heavy_library(start):
    stdout, imports = start(sys.executable, "-X", "importtime", "-m", "hgsolve", "--help").communicate()
    imported = {line.rpartition("|")[2].strip() for line in imports.splitlines()}
    assert "typer" in imported
    assert not imported & HEAVY
    assert all(f"\n  {name} " in stdout for name in COMMANDS)


@pytest.mark.parametrize("name", COMMANDS)
def test_every_option_is_in_the_manual(cli, project, name):
    manual = "".join(page.read_text() for page in (project / "docs").glob("*.md"))
    outcome = cli(name, "--help")
    assert outcome.status == 0
    flags = {
        word.rstrip(",")
        for line in outcome.stdout.splitlines()
        if line.startswith("  -")
        for word in line.split()[:2]
    }
    assert [flag for flag in flags if flag.startswith("--") and flag not in manual] == []


def test_closed_streams_are_no_failure(start, tmp_path):
    assert start("sh", "-c", '"$0" -m hgsolve init >&- 2>&-', sys.executable).wait() == 0
    assert (tmp_path / "example.yaml").exists()


def test_version(cli):
    assert cli("--version").stdout == f"hgsolve {hgsolve.__version__}\n"


@pytest.mark.parametrize(
    ("words", "hint"),
    [
        (["rnu"], "run"),
        (["run"], "SPEC"),
        (["run", "a.yaml", "--resum"], "--resume"),
        (["run", "a.yaml", "--threads", "0"], "--threads"),
        (["run", "a.yaml", "--overwrite", "--resume"], "exclude each other"),
        (["run", "a.yaml", "--output", "new/"], "names a folder"),
        (["run", "missing.yaml"], "missing.yaml"),
        (["sweep", "a.yaml", "--slurm", "--mpi"], "exclude each other"),
        (["sweep", "a.yaml", "--dry-run"], "--slurm"),
    ],
)
def test_bad_usage_is_explained(cli, tmp_path, words, hint):
    outcome = cli(*words, "--json")
    assert outcome.status == outcome.json["exit_status"] == 2
    assert hint in outcome.stderr
    assert not list(tmp_path.iterdir())


def test_json_is_strict_and_text_carries_no_control_codes(capsys):
    display.print_json({"nan": float("nan"), "complex": 1 + 2j})
    display.print_text("\x1b[2J")
    assert capsys.readouterr().out == '{"nan": null, "complex": [1.0, 2.0]}\n\\x1b[2J\n'
