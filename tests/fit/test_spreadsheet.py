"""Tables as spreadsheets save them give the clean table's numbers, or a message with the line."""

import numpy as np
import pytest

from mpikmc_analysis.errors import AnalysisError
from mpikmc_analysis.texts.spreadsheet import parse_table, read_table
from mpikmc_analysis.texts.text import decode, one_line

VALUES = [[0.5, 0.25], [1234.5, 2.0], [20000.0, 3.125]]
CLEAN = "p (Pa),n (µmol/g)\n0.5,0.25\n1234.5,2\n20000,3.125\n"


def numbers(text, decimal=None):
    table = parse_table(text, "t.csv", decimal)
    return table.numbers(table.numeric).tolist()


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(encoding, line_end):
    assert decode(CLEAN.replace("\n", line_end).encode(encoding)) == CLEAN


def test_one_line_drops_control_codes():
    assert one_line("a\n\x1b[31mb\u2028c\x85d\udc80") == "a [31mb c d"


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        "0.5,0.25\n1234.5,2\n20000,3.125",
        "sep=;\np;n\n0,5;0,25\n1.234,5;2\n20.000;3,125\n;\n",
        "p\tn\n0,5\t0,25\n1\u00a0234,5\t2\n20 000\t3,125\n",
        'p,n\n"0,5","0,25"\n"1234,5",2\n20000,"3,125"\n',
        'p, n,\n0.5, 0.25,\n"1,234.5", 2,\n\n"20,000", 3.125,\n',
        "# p n\n  0,5   0,25\n# 7 8\n 1234,5\t2\n 2e4   3,125\n",
        "0.5\t0.25\n1234.5 2\n20000\t3.125\n",
        "| p | n |\n|---|---|\n| 0.5 | 0.25 |\n| 1234.5 | 2 |\n| 2×10⁴ | 3.125 |\n",
        "Run 3, 2024\nT,298,mass,0.03\n,\np,n\n-,-\n.5,2.5E-1\n1234.5,２\n2e+4,3.125\nEnd\n",
        "Temperature,298\n0.5,0.25\n1234.5,2\n20000,3.125",
        ",p,n,note\n,0.5,0.25,ok\n,1234.5,2\n,20000,3.125,7 days\n",
    ],
)
def test_ordinary_tables(text):
    assert numbers(text) == VALUES


@pytest.mark.parametrize(
    "header",
    [
        "p (Pa),n (mol / kg)",
        "p,n\n(Pa),(mol / kg)",
        "p (Pa),n (mol / kg)\n-,",
        "p,n (mol / kg)\n(Pa),",
        "# p (Pa)  n (mol / kg)",
    ],
)
def test_names_carry_their_units(header):
    body = "\n1 2\n3 4" if header.startswith("#") else "\n1,2\n3,4"
    table = parse_table("Title\n" + header + body, "t.csv")
    assert [table.name(0), table.name(1)] == ["p (Pa)", "n (mol / kg)"]
    assert table.find("^N") == [1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("p;n\n1,234;2\n5,678;3\n", "line 2: '1,234' could be 1234 or 1.234.*--decimal"),
        ("p;n\n1.234;2\n5.678;3\n", "line 2: '1.234' could be 1.234 or 1234"),
        ("p;n\n0,5;1\n0.7;2\n", "line 3: '0.7'.*decimal mark"),
        ("p,n\n0,5,1,2\n0,7,1,4\n", "line 2: 4 cells where 2"),
        ("0.5,1\n1,234.5,2\n0.7,3\n", "line 2: 3 cells where 2"),
        ("1 2 3\n4 6\n7 8 9\n", "line 2: 2 cells where 3"),
        ("p,n\nabout 1,2\n3,4\n5,6\n", "line 2: 'about 1'"),
        ("1x,2\n3,4\n5,6\n", "line 1: '1x'"),
        ("p,n\ninf,2\n3,4\n5,6\n", "line 2: 'inf'"),
        ("p,n\n1,2\n10⁵,4\n5,6\n", "line 3: '10\\^5'"),
        ("p,n\n1,2\n3,4\nSample B\n5,6\n", "line 5: 'Sample B'"),
        ("p\n0,5\n1,25\n", "line 2: .*one column with decimal commas"),
        ("p\n1\n2\n", "no two columns"),
    ],
)
def test_doubtful_tables_are_refused(text, message):
    with pytest.raises(AnalysisError, match=message):
        numbers(text)


def test_the_option_settles_the_decimal_mark():
    assert numbers("1,234;2\n", "comma") == [[1.234, 2]]
    assert numbers("1,234;2\n", "point") == [[1234, 2]]


def test_a_first_row_that_may_be_data_is_not_dropped_in_silence(caplog):
    assert numbers("inf\t1\n2\t3\n4\t5\n") == [[2, 3], [4, 5]]
    assert "took line 1 for a title" in caplog.text


def test_gaps(caplog):
    table = parse_table("n;D;error\n#N/A;1;1\n1;2;\n2;;1\n3;4;0,5\n", "t.csv")
    np.testing.assert_array_equal(table.numbers([0, 1], [2]), [[1, 2, np.nan], [3, 4, 0.5]])
    assert "line 2, 4" in caplog.text


@pytest.mark.parametrize(
    ("data", "message"), [(b"", "empty"), (b"PK\x03\x04", "as CSV"), (None, "Cannot read")]
)
def test_files_that_hold_no_table(tmp_path, data, message):
    if data is not None:
        (tmp_path / "t").write_bytes(data)
    with pytest.raises(AnalysisError, match=message):
        read_table(tmp_path / "t")
