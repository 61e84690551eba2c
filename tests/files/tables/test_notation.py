import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eedsim.files.tables.notation import BadCell, decimal_mark, number, share


@settings(derandomize=True, database=None, deadline=None)
@given(st.floats(allow_nan=False, allow_infinity=False), st.sampled_from(".,"))
def test_every_float_round_trips_under_either_decimal_mark(value, mark):
    assert number(repr(value).replace(".", mark), mark) == value


@pytest.mark.parametrize(
    "text",
    [
        "-1234.5",
        "−1234,5",
        "-1,234.5",
        "-1.234,5",
        "-1 234,5",
        "-1'234.5",
        "-1,2345E+03",
        "－１２３４．５",
        "'-1234.5",
    ],
)
def test_a_number_with_one_reading_needs_no_context(text):
    assert number(text, None) == -1234.5


@pytest.mark.parametrize(
    "text",
    ["nan", "inf", "1e999", "#N/A", "1_000", "10²", "1,23,4", "1.2.3", "12 5", "5 MW", "(5)", "5%", "-"],
)
def test_what_is_not_plainly_a_finite_number_is_refused(text):
    with pytest.raises(BadCell, match=r"not a (finite )?number"):
        number(text, ".")


@pytest.mark.parametrize(
    ("cells", "separator", "mark"),
    [
        (["1.234", "0,5"], ";", ","),
        (["1,234", "0.125"], ",", "."),
        (["1.234", "7"], ",", "."),
        (["1,234", "7"], ",", None),
        (["1.234", "7"], ";", None),
        (["0.5", "0,5"], ";", None),
    ],
)
def test_the_other_numbers_of_a_table_decide_its_decimal_mark(cells, separator, mark):
    assert decimal_mark(cells, separator) == mark


def test_an_undecided_number_is_refused_with_both_readings():
    with pytest.raises(BadCell, match=r"could mean 1\.234 or 1234\. Write 1,2340 or 1234"):
        number("1,234", None)


def test_a_percentage_is_the_float_that_its_fraction_would_be():
    assert share("7,3 %", None) == 0.073
