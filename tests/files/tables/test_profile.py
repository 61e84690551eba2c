import datetime as dt

import pytest

from eedsim.errors import InputError
from eedsim.files.tables import Profile, read_profile


def test_hours_count_from_zero_and_a_single_column_keeps_its_decimal_commas(text_file):
    assert read_profile(text_file("Monday, May\nDemand (MW)\n283,4\n290\n")) == Profile((0, 1), (283.4, 290), None)


def test_load_factors_may_be_percentages(text_file):
    assert read_profile(text_file("hour,load_factor\n1,85%\n3,1.1\n")) == Profile((1, 3), None, (0.85, 1.1))


def test_hours_may_be_typed_as_times(text_file):
    text = "hour,demand_mw\n12:00 AM,1\n07:00,1\n8:00:00,1\n1:00 pm,1\n24:00,1\n"
    assert read_profile(text_file(text)).hours == (0, 7, 8, 13, 24)


def test_hours_may_be_excel_times(workbook):
    hours = [dt.time(0), dt.time(7), dt.datetime(1900, 1, 1), dt.timedelta(hours=26)]
    path = workbook(A=[["hour", "demand_mw"], *([hour, 1] for hour in hours)])
    assert read_profile(path).hours == (0, 7, 24, 26)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("hour\n1\n", "exactly one of"),
        ("demand_mw,load_factor\n1,1\n", "exactly one of"),
        ("huor,demand_mw\n1,1\n", "Did you mean 'hour'"),
        ("hour,demand_mw\n23,1\n0,1\n", "row 3: hour 0 does not come after"),
        ("hour,demand_mw\n07:30,1\n", "not a whole hour"),
        ("hour,demand_mw\n1.5,1\n", "not a whole hour"),
        ("demand_mw\n0\n", "must be above 0"),
        ("demand_mw\n1\n2\n\n4\n", "row 5: the row above is empty"),
    ],
)
def test_an_unclear_profile_is_refused_with_the_cause(text_file, text, cause):
    with pytest.raises(InputError, match=cause):
        read_profile(text_file(text))
