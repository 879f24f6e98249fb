"""No command replaces or deletes a file that it reads, under any of its names."""

import shutil
from pathlib import Path

import pytest

FILES = {
    "field.txt": "omega 1 1\nterm 0.01 1 1 1 1\n",
    "set.txt": "0\n1\n2\n3\n4\n5\n",
    "first.yaml": "{force_field: field.txt, K: 6, h: 0.5, output: {every: 0.5}}",
    "spec.yaml": """\
force_field: field.txt
index_set: {type: file, path: set.txt}
initial: {type: file, path: start.h5}
h: 0.5
""",
}


@pytest.fixture
def folder(cli, tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    assert cli("run", "first.yaml", "-o", "start.h5").status == 0
    return tmp_path


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def assert_refused(cli, folder, *words):
    before, outcome = contents(folder), cli(*words)
    assert outcome.status == 2 and "replace" in outcome.stderr, f"{words}\n{outcome.stderr}"
    assert contents(folder) == before


def other_names(name, suffix):
    """The file under a symbolic link, a hard link and a detour, which end in `suffix`."""
    soft, hard = (Path(f"{kind}-{name}{suffix}") for kind in ("soft", "hard"))
    soft.symlink_to(name)
    hard.hardlink_to(name)
    return [soft, hard, f"missing/../{soft}"]


@pytest.mark.parametrize("command", ["run", "eigen", "errors --quad", "bench"])
def test_the_files_of_a_spec_are_safe(cli, folder, command):
    for name in ("spec.yaml", "field.txt", "set.txt", "start.h5"):
        for output in (name, *other_names(name, ".h5")):
            assert_refused(cli, folder, *command.split(), "spec.yaml", "--output", output, "--overwrite")


@pytest.mark.parametrize(
    ("command", "suffix"), [("plot", ".png"), ("spectrum", ".csv"), ("spectrum", ".png"), ("show", ".csv")]
)
def test_a_result_is_safe_from_what_is_made_of_it(cli, folder, command, suffix):
    for output in other_names("start.h5", suffix):
        assert_refused(cli, folder, command, "start.h5", "--output", output)


def test_a_sweep_keeps_the_results_and_specs_that_it_starts_from(cli, folder):
    assert cli("sweep", "first.yaml", "-o", "scan", "--slurm", "--dry-run").status == 0
    (folder / "scan/run-0001.h5").write_bytes((folder / "start.h5").read_bytes())
    again = ("-o", "scan", "--overwrite")
    assert_refused(cli, folder, "sweep", "spec.yaml", "--set", "initial.path=scan/run-0001.h5", *again)
    assert_refused(cli, folder, "sweep", "scan/specs/run-0001.yaml", *again)
    (folder / "both.yaml").write_text(
        FILES["spec.yaml"] + "sweep: {initial.path: [start.h5, scan/run-0001.h5]}"
    )
    assert_refused(cli, folder, "sweep", "both.yaml", *again)


@pytest.mark.parametrize(
    ("command", "suffix"),
    [
        ("plot a.h5 -o", ".png"),
        ("spectrum a.h5 -o", ".csv"),
        ("show a.h5 -o", ".csv"),
        ("compare a.h5 a.h5 --plot", ".png"),
    ],
)
def test_what_a_run_read_is_safe_from_what_is_made_of_its_result(cli, folder, command, suffix):
    (folder / "code.py").write_text(
        "import numpy\nA = numpy.loadtxt('./data.txt')\ndef f(x):\n    return A * x\n"
    )
    (folder / "data.txt").write_text("2")
    (folder / "spec.yaml").write_text(FILES["spec.yaml"] + "functions: {f: {python: code.py:f}}")
    assert cli("run", "spec.yaml", "-o", "a.h5", "--allow-code").status == 0
    for name in ("field.txt", "set.txt", "start.h5", "code.py"):
        for output in other_names(name, suffix):
            assert_refused(cli, folder, *command.split(), output)
    for name in ("spec.yaml", "data.txt"):
        assert_refused(cli, folder, *command.split(), other_names(name, suffix)[0])


def test_a_table_is_safe_in_a_sweep_and_after_a_move(cli, cases, tmp_path):
    old = tmp_path / "old"
    old.mkdir()
    for name in ("input-replaced.yaml", "pulse.csv"):
        (old / name).write_bytes((cases / "numbers" / name).read_bytes())
    assert cli("run", "old/input-replaced.yaml", "-o", "old/a.h5").status == 0
    assert cli("sweep", "old/input-replaced.yaml", "-o", "old/scan", "--slurm", "--dry-run").status == 0
    for name in ("old", "new"):
        old.rename(tmp_path / name)
        for words in (["show", f"{name}/a.h5"], ["spectrum", f"{name}/a.h5"], ["show", f"{name}/scan"]):
            assert_refused(cli, tmp_path, *words, "-o", f"{name}/pulse.csv")
    shutil.copytree(tmp_path / "new", old)
    assert_refused(cli, tmp_path, "show", "new/a.h5", "-o", "new/pulse.csv")
    assert [cli("show", "new/a.h5", "-o", "new/a.csv").status for _ in range(2)] == [0, 0]
