"""The table in docs/models.md, row by row, at the places where a value could change unseen."""

import numpy as np
import pytest

import glmm_nb as gn

BODY = "".join(f"{'abc'[k % 3]},{k},{k % 4}\n" for k in range(8))


def read(text, /, **options):
    table = gn.read_table(text.encode(), **options)
    return table.astype(object).where(table.notna(), None).to_dict("list")


def column(*cells, **options):
    return read("g,x\n" + "".join(f"g{k},{cell}\n" for k, cell in enumerate(cells)), **options)["x"]


@pytest.mark.parametrize(
    "word", ["", "NA", "N/A", "n/a", "NaN", "nan", "NULL", "#N/A", "<NA>", "."]
)
def test_missing_everywhere(word):
    assert column(1, word, 2) == [1, None, 2]
    assert column("a", word, "b") == ["a", None, "b"]


@pytest.mark.parametrize("word", ["-", "?", "none", "null", "Null", "Nan", "missing", "#DIV/0!"])
def test_missing_only_among_numbers(word):
    assert column(1, word, 2) == [1, None, 2]
    assert column("a", word, "b") == ["a", word, "b"]


def test_missing_values_by_choice():
    assert column("NA", "x", "", na_values="x") == ["NA", None, None]
    assert column(-99, "-99.0", 1.5, na_values=[-99]) == [None, None, 1.5]
    with pytest.warns(gn.GlmmWarning, match="NA was taken as missing.*'EU'"):
        column("EU", "NA", "AS")
    assert column("EU", "NA", "AS", na_values=[""]) == ["EU", "NA", "AS"]


def test_numbers_in_other_dress():
    assert column("(5)", "-", "6-", "７", 8) == [-5, None, -6, 7, 8]
    assert column("(5)", 8, text=["x"]) == ["(5)", "8"]
    assert column("9" * 400, 1) == ["9" * 400, "1"]
    assert column("-0.0", "0.0", "0.5") == [0, 0, 0.5]


@pytest.mark.parametrize("cells", [[0, 1, 1, 0, "l", 1], [*range(300), *["n.d."] * 30]])
def test_a_word_among_numbers_is_named_however_few_the_distinct_numbers(cells):
    with pytest.warns(gn.GlmmWarning, match=f"holds '{cells[-2]}' among its numbers"):
        assert column(*cells) == list(map(str, cells))


@pytest.mark.parametrize(
    "comment", ["# a remark", "#a,1", "# one, two, three, four", "# see below,,", "  # indented"]
)
def test_comments_are_dropped_wherever_they_stand(comment):
    want = read("g,x,y\n" + BODY * 2)
    assert read(f"{comment}\ng,x,y\n{comment}\n{BODY}{comment}\n{BODY}{comment}\n") == want


def test_a_comment_as_wide_as_the_header_is_not_the_header():
    assert read("# by Ann, Bo, Cy\ng,x,y\n" + BODY) == read("g,x,y\n" + BODY)


@pytest.mark.parametrize("first", ["# a", "#a", "##"])
def test_a_row_that_was_commented_out_is_dropped_aloud(first):
    text = f"g,x,y\n{BODY}{first},2,90\n{BODY}"
    with pytest.warns(gn.GlmmWarning, match=r"Line 10 .*left out.*text=\['g'\]"):
        assert read(text) == read("g,x,y\n" + BODY * 2)
    assert read(text, text=["g"])["g"][8] == first


def test_a_commented_row_that_starts_with_a_number():
    with pytest.warns(gn.GlmmWarning, match="'#2'.*left out"):
        assert read("x,y\n1,5\n#2,90\n3,6\n4,7\n")["x"] == [1, 3, 4]


def test_labels_may_start_with_a_hash():
    assert read("#id,y\n#1,5\n#2,6\n#3,7\n") == {"#id": ["#1", "#2", "#3"], "y": [5, 6, 7]}
    assert read('g,y\na,5\n"# a",6\n#N/A,7\nb,8\n')["g"] == ["a", "# a", None, "b"]
    with pytest.warns(gn.GlmmWarning, match="'#7' and was kept"):
        assert read("g,y\na,5\n#7,6\nb,7\nc,8\n")["g"] == ["a", "#7", "b", "c"]


def test_comments_that_outnumber_the_rows_are_warned_of():
    with pytest.warns(gn.GlmmWarning, match="60 lines start with #"):
        read("g,x,y\n" + BODY + "#a,1\n" * 60 + BODY)


def test_a_header_that_is_one_name_short():
    rows = "".join(f"{k}\t{k % 3}\t{50 + k}\t7\n" for k in range(9))
    with pytest.raises(gn.GlmmError, match="'depth  site' may be two names"):
        read("plot\tcount\tdepth  site\n" + rows)
    with pytest.raises(gn.GlmmError, match="3 names, but the rows have 4"):
        read("plot\tcount\tdepth\n" + rows * 2)  # row names do not repeat
    with pytest.warns(gn.GlmmWarning, match="taken for R's row names"):
        assert read("count\tdepth\tsite\n" + rows)["depth"][0] == 50
    assert read('"count"\t"depth"\t"site"\n' + rows)["depth"][0] == 50


def test_a_header_that_is_one_name_long():
    with pytest.warns(gn.GlmmWarning, match="4 names but the rows have 3"):
        read("site, plot,x,y\n" + BODY)


def test_without_a_header_a_first_row_with_gaps_is_no_title():
    assert read("1,,,\n2,3,4,5\n6,7,8,9\n1,2,3,4\n", header=False)["V1"] == [1, 2, 6, 1]


@pytest.mark.parametrize(
    ("text", "said", "rows"),
    [
        (f"g,x,y\n{BODY}Total,28,12\n# done\n", "left out", 8),
        ("f,g,x\n" + "u,a,1\nv,b,2\n" * 3 + ",Sum,9\n", "left out", 6),
        (f"g,x,y\n{BODY}Subtotal,28,12\n{BODY}", "'Subtotal', and its rows were kept", 17),
        (f"g,x,y\n{BODY},28,12\n", "sum of the others", 9),
    ],
)
def test_totals_never_pass_unremarked(text, said, rows):
    with pytest.warns(gn.GlmmWarning, match=said):
        assert np.size(read(text)["x"]) == rows
