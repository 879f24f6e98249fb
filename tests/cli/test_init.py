import pytest


def test_the_example_runs_to_its_tolerance(cli):
    assert "hgsolve run example.yaml" in cli("init").stdout
    outcome = cli("run", "example.yaml", "--json")
    assert (outcome.status, outcome.json["warnings"]) == (0, [])
    assert outcome.json["error_estimate"] <= outcome.json["tolerance"]


@pytest.mark.parametrize(
    ("name", "file"), [("a b", "a b.yaml"), ("sub/v1.2", "sub/v1.2.yaml"), ("c.yml", "c.yml")]
)
def test_an_existing_file_is_kept(cli, tmp_path, name, file):
    assert cli("init", name).status == 0
    (tmp_path / file).write_text("mine")
    assert cli("init", name).status == 2
    assert (tmp_path / file).read_text() == "mine"
    assert cli("init", name, "--overwrite").status == 0
    assert "tolerance:" in (tmp_path / file).read_text()


@pytest.mark.parametrize("name", ["", ".", "folder/", "/dev/null/x", "n" * 300])
def test_a_name_that_cannot_be_a_file_is_refused(cli, tmp_path, name):
    assert cli("init", name).status == 2
    assert not list(tmp_path.iterdir())
