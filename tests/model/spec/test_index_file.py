"""Index sets from a file."""

import pytest

from hgsolve.model.spec import load_spec

CLEAN = "0 0\n1 0\n0 1\n2 0\n"
SAVED = {
    "commas": CLEAN.replace(" ", ","),
    "tabs and CRLF": CLEAN.replace(" ", "\t").replace("\n", "\r\n").encode("utf-16"),
    "Python's tuples": "# k1, k2\n(0, 0)\n(1, 0)\n(0, 1)\n(2, 0)",
    "NumPy's print": "[[0 0]\n [1 0]\n [0 1]\n [2 0]]",
    "NumPy's savetxt": CLEAN.replace(" ", ".000e+00 "),
    "quoted rows": '"0,0"\n"1,0"\n"0,1"\n"2,0"\n',
}


@pytest.fixture
def spec_with(save):
    def write(members):
        save(members, "set.txt")
        return save("dimension: 2\npotential: x^2\nindex_set: {type: file, path: .\\set.txt}\n")

    return write


@pytest.mark.parametrize("way", SAVED)
def test_a_set_reads_the_same_however_it_was_saved(spec_with, way):
    members = load_spec(spec_with(SAVED[way])).numerics.index_set.members
    assert members.tolist() == [[0, 0], [1, 0], [0, 1], [2, 0]]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("1 2", "it has (1, 2), but not (0, 2)"),
        ("1 0", "twice, on lines 2 and 5"),
        ("1 1 0", "3 numbers, and the dimension is 2"),
        ("-1 0", "`-1` is no whole number"),
        ("1.5 0", "`1.5` is no whole number"),
        ("k1 k2", "`k1` is no whole number"),
    ],
)
def test_a_mistake_is_named_with_its_line(spec_with, refusal, tmp_path, line, cause):
    error = refusal(spec_with(CLEAN + line))
    assert (error.file, error.line) == (str(tmp_path / "set.txt"), 5)
    assert cause in error.cause


def test_an_empty_set_is_refused(spec_with, refusal):
    assert "empty" in refusal(spec_with("# none\n")).cause
