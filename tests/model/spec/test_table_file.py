"""Tables that could be misread."""

import pytest

from hgsolve.model.spec.table_file import read_table
from hgsolve.runtime.errors import InputError

REST = "1,0.5\n2,0.7\n3,0.2\n"


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("0,1\n0.5,0.0\n1.5,0.0\n2.5,0.0\n", 1, "header"),
        ("0,1\n0.0,0.3\n0.5,0.31\n1.5,0.4\n", 1, "header"),
        ('t,E\n0,0\n1,950.5\n2,"1,500"\n', 4, "1.5 or 1500"),
        ('0,0\n1,950\n2,"1,500"\n', 3, "1.5 or 1500"),
        ("0;0\n1;950,5\n2;1.500\n", 3, "1.5 or 1500"),
        ("0;950\n1;1,500\n", 2, "1.5 or 1500"),
        *((f"t,E\n0,{cell}\n{REST}", 2, cell) for cell in ("n/a", "****", "N/A", "null", "diverged", "-")),
        (f"t,E\n#N/A,4\n{REST}", 2, "#N/A"),
        (f"{REST}#REF!,4\n", 4, "#REF!"),
        (f"t,E\nabout 0,4.5\n{REST}", 2, "about"),
        (f"t,E\nabout 0,4\n{REST}", 2, "about"),
        ("0,1,first\n1,2,second\n", 2, "second"),
        (f"t,E\nn/a,4\n{REST}", 2, "n/a"),
        (f"t,E\n0,\n{REST}", 2, "empty"),
        (f"t,E\n,0.1\n{REST}", 2, "empty"),
        ("0 0 ****\n0 1 1\n1 0 1\n1 1 1\n", 1, "****"),
    ],
)
def test_a_doubtful_cell_is_refused_with_its_line(save, text, line, words):
    with pytest.raises(InputError) as caught:
        read_table(save(text, "e.csv"))
    assert caught.value.line == line and words in caught.value.cause + caught.value.remedy


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0,1\n0.1,0.9\n0.2,0.82\n", [1, 0.9, 0.82]),
        ("0,1\n1,5.5\n2,5.5\n", [1, 5.5, 5.5]),
        ("0;1,500\n1;2,250\n", [1.5, 2.25]),
        ("0\t0,125\n1\t2,250\n", [0.125, 2.25]),
        ("0 1.500\n1 950\n", [1.5, 950]),
        (f"3\n{REST}", [0.5, 0.7, 0.2]),
        (f"2024 scan of the field\nt,300\n{REST}", [0.5, 0.7, 0.2]),
        (f"Run 7\n-----\n{REST}", [0.5, 0.7, 0.2]),
    ],
)
def test_what_only_looks_doubtful_is_read(save, text, values):
    assert read_table(save(text, "e.csv"))[1].tolist() == values


@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "mac-roman", "cp437"],
)
@pytest.mark.parametrize("header", ["r/Å V\n", "# t in µs, at 20 °C\n", "# Schrödinger, für\n\n"])
def test_a_table_in_any_encoding(save, header, encoding):
    assert read_table(save((header + REST).encode(encoding), "e.csv"))[1].tolist() == [0.5, 0.7, 0.2]
