import pandas as pd
import pytest

from eedsim.errors import InputError
from eedsim.files.tables import read_loss_matrix

CLEAN = "row,A,B\nA,1,2\nB,3,4\nB0,5,6\nB00,7,\n"


def terms(source, names=("A", "B")):
    quadratic, linear, constant = read_loss_matrix(source, names)
    return quadratic.tolist(), linear.tolist(), constant


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        "Losses\n;b;a\nb00;0;7\nb;4;3\nB0;6;5\na;2;1\n",
        "B,A,unit,note\n2,1,A,x\n4,3,B\n6,5,B0\n7,,B00\n",
    ],
)
def test_rows_and_columns_are_matched_by_name(text_file, text):
    assert terms(text_file(text)) == ([[1, 2], [3, 4]], [5, 6], 7)


def test_the_linear_and_constant_terms_default_to_zero():
    frame = pd.DataFrame([[1, 2], [3, 4]], index=["A", "B"], columns=["A", "B"])
    assert terms(frame, ["B", "A"]) == ([[4, 3], [2, 1]], [0, 0], 0)


def test_units_may_be_named_by_numbers(workbook):
    path = workbook(A=[[None, 1, 2], [1, 0.1, 0.2], [2, 0.3, 0.4]])
    assert terms(path, ["1", "2"])[0] == [[0.1, 0.2], [0.3, 0.4]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,2\n3,4\n", "no row names the columns"),
        ("A,B\n1,2\n3,4\n", "both the columns and the rows need the units' names"),
        ("row,A\nA,1\nB,3\n", "no column for the unit B"),
        ("row,A,B\nA,1,2\n", "no row for the unit B"),
        (CLEAN.replace("B00", "B000"), "Did you mean 'B00'"),
        (CLEAN + "a,1,2\n", "the row A appears twice"),
        (CLEAN.replace("1,2", "1,"), r"row 2 \(A\): B is empty"),
        (CLEAN.replace("7,", "7,8"), "B00 is a single number"),
    ],
)
def test_an_incomplete_matrix_is_refused_with_the_cause(text_file, text, cause):
    with pytest.raises(InputError, match=cause):
        terms(text_file(text))


def test_a_unit_cannot_be_named_like_a_loss_term(text_file):
    with pytest.raises(InputError, match="Rename the unit"):
        terms(text_file("row,A,B0\nA,1,2\nB0,3,4\n"), ["A", "B0"])
