"""Rows and cells that are not what they seem, and sound ones that resemble them."""

import datetime as dt

import openpyxl
import pytest

from eedsim.errors import Faults, InputError
from eedsim.files.tables import read_dispatches, read_loss_matrix, read_profile, read_units

HEAD = "name,p_min_mw,p_max_mw,cost_const,cost_linear,cost_quadratic"
ROWS = ["G1,100,600,561,7.92,0.001562", "G2,100,400,310,7.85,0.00194", "G3,50,200,78,7.97,0.00482"]
TWINS = ["Ash,50,100,10,8,0.01", "Elm,50,100,10,8,0.01"]
OUTPUTS = ["p_A_mw", "p_B_mw"]


def content(source):
    faults = Faults()
    table = read_units(source, faults)
    faults.raise_any()
    return table.names, {name: values.tolist() for name, values in table.columns.items()}


@pytest.fixture
def units(text_file):
    return lambda *lines: content(text_file("\n".join(lines)))


def merged(path, *ranges):
    book = openpyxl.load_workbook(path)
    for cells in ranges:
        book.active.merge_cells(cells)
    book.save(path)
    return path


@pytest.mark.parametrize("at", [0, 3])
@pytest.mark.parametrize(
    "row",
    [
        "Zusammen,250,1200,949,23.74,0.008322",
        "G4,250,1200,949,23.74,0.008322",
        ",250,1200,949,23.7,0.0083",
        "Kraftwerkspark,250,1200,,,",
        "Kraftwerkspark,,1200,,,",
        "Kraftwerkspark,250,1200,0,0,0",
        "Kraftwerkspark,250,1200,316.3,7.913,0.002774",
        "All units,250,1200,1,8,0.1",
        "Total coal,150,800,1,8,0.1",
        "Average,83,400,316,7.9,0.003",
    ],
)
def test_a_sum_is_one_fault_under_any_name(units, row, at):
    with pytest.raises(InputError, match=rf"row {at + 2}\b.*sum") as caught:
        units(HEAD, *ROWS[:at], row, *ROWS[at:])
    assert len(caught.value.faults) == 1


def test_subtotals_their_total_and_an_unnamed_average_are_found(units):
    rows = [*ROWS[:2], "North,200,1000,871,15.77,0.003502", *TWINS, "South,100,200,20,16,0.02", "Both,300,1200,,,"]
    with pytest.raises(InputError) as caught:
        units(HEAD, *rows)
    assert [fault.split("(")[1].split(")")[0] for fault in caught.value.faults] == ["North", "South", "Both"]
    with pytest.raises(InputError, match="the average of the other rows"):
        units(HEAD, *ROWS, "Mittel,83.33,400,316.3,7.913,0.002774")


@pytest.mark.parametrize(
    "rows",
    [
        [*TWINS, "Oak,20,200,30,7,0.004"],
        [*TWINS, "Oak,100,200,20,8,0.005"],
        [*TWINS, "Oak,100,200,20,8,0.01"],
        [*TWINS, "Oak,100,200,20,7,0.02"],
        ["Ash,0,50,0,0,0", "Elm,0,50,9,8,0.01", "Oak,0,100,9,8,0.01"],
        [*TWINS, "Battery system,0,200,0,0,0"],
        ["G1,0,100,0,10,0", "G2,0,200,0,20,0", "G3,0,300,0,30,0"],
        [*ROWS, "Total Energies 1,30,170,1,8,0.1", "Soma,30,165,1,8,0.1"],
        ["#1,1,5,0,1,0", "# 2,1,7,0,1,0", "Oak,1,9,0,1,0"],
        ["#A,1,5,0,1,0", "#B,1,7,0,1,0"],
        [ROWS[0] + ",", *ROWS[1:]],
    ],
    ids=lambda rows: rows[-1],
)
def test_real_units_that_resemble_something_else_are_read(units, rows):
    assert units(HEAD, *rows)[0] == tuple(row.split(",")[0] for row in rows)


def test_a_comment_can_vouch_for_a_unit(units):
    assert units(HEAD + ",comment", *TWINS, "Oak,100,200,20,16,0.02,Not a sum")[0] == ("Ash", "Elm", "Oak")


@pytest.mark.parametrize("row", ["# Wood, 1996, p. 31", "#checked", ",# by Ann, in May", ",MW,[MW],$/h,€/MWh,$/MW²h"])
def test_remarks_and_the_expected_measures_change_nothing(units, row):
    assert units(HEAD, row, *ROWS) == units(HEAD, *ROWS)


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ([HEAD, ",kW,MW,$/h,$/MWh,$/MW2h", *ROWS], r"p_min_mw is in 'kW' \(multiply it by 0.001\)"),
        ([HEAD, *ROWS, "Source: Wood, Wollenberg"], "row 5: .* begin it with '# '"),
        ([HEAD, ROWS[0], HEAD, ROWS[1]], "row 3: the header stands here again"),
        (["A,", "1,p_min_mw", "5,p_max_mw", "2,cost_linear"], "headings run down column 2"),
        (["Ramp,5", "p_min_mw,1,2", "p_max_mw,5,6"], "unknown column 'Ramp'"),
        ([HEAD, "-,-,-", *ROWS], "units of measurement or dashes"),
        ([HEAD, *ROWS[:2], "#" + ROWS[2]], "commented out"),
        ([HEAD + ",comment", "G0,100,600,1,561,7.92,0.0015", *ROWS], "row 2: .* perhaps 1,561"),
        ([HEAD + ",cost_cubic", "G0,100,1,200,561,7.92,0.0015", *ROWS], "row 2: .* perhaps 1,200"),
        ([HEAD + ",p_previous_mw", "G0,100,600,561,7,92,0.0015,", ROWS[0] + ",300"], "row 2: .* perhaps 7,92"),
        ([HEAD + ",p_previous_mw", "G0,100,600,7.92,0.0015,300", *(row + ",150" for row in ROWS)], "cell is missing"),
        ([HEAD + ",comment", "G0,100,600,1,561,7.92,0.0015,"], "8 cells, and the header has 7"),
        (["name,p_min_mw,p_max_mw,note", "A,1,1,200"], "perhaps 1,200"),
        (["name,p_min_mw,p_max_mw", "A,1,500 kW"], "Convert it from kW"),
        (["Parameter,A,B", "p_min_mw,1,9", "p_max_mw,5,5"], r"column 3 \(B\): p_min_mw 9 is above"),
        ([",".join(["x" * 20] * 17_000)], "over 16,384 columns"),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_a_misleading_row_is_one_fault_with_its_cause(units, lines, cause):
    with pytest.raises(InputError, match=cause) as caught:
        units(*lines)
    assert len(caught.value.faults) == 1


def test_a_year_in_a_comment_is_no_slid_cell(units):
    assert units(HEAD + ",comment", ROWS[0] + ",1996", *ROWS[1:]) == units(HEAD, *ROWS)


@pytest.mark.parametrize("corner", ["", "name", "Unit", "Parameter"])
def test_units_may_run_across(units, corner):
    columns = zip(*(line.split(",") for line in [HEAD.replace("name", corner), *ROWS]), strict=True)
    assert units("Table 1", *map(",".join, columns)) == units(HEAD, *ROWS)


def test_merged_cells_count_wherever_they_reach(workbook):
    rows = [["Fleet"], ["name", "p_min_mw", "p_max_mw", "ramp_up_mw", "ramp_down_mw"], [None, "MW", "MW"]]
    path = workbook(A=[*rows, ["A", 1, 50, 7], ["B", None, 60], ["C", 3, 70, 1, 2], [], ["# Ann"]])
    _, columns = content(merged(path, "A1:E1", "A2:A3", "B4:B5", "D4:E5", "A6:A7", "A8:E8"))
    assert [columns[name] for name in ("p_min_mw", "ramp_up_mw", "ramp_down_mw")] == [[1, 1, 3], [7, 7, 1], [7, 7, 2]]


def test_a_constant_loss_merged_across_its_row_counts_once(workbook):
    path = workbook(A=[[None, "A", "B"], [None, "1/MW", "1/MW"], ["A", 1, 2], ["B", 2, 3], ["B00", 7], ["# a", "b"]])
    assert read_loss_matrix(merged(path, "B5:C5"), ["A", "B"])[2] == 7


@pytest.mark.parametrize(
    "text",
    ["p_A_mw,p_B_mw\nMW,MW\n1,2\n# so, then\n3,5", ",base,peak\np_A_mw,1,3\np_B_mw,2,5", "p_A_mw,1,3\np_B_mw,2,5"],
)
def test_dispatches_are_seen_through_too(text_file, text):
    columns = read_dispatches(text_file(text), OUTPUTS, OUTPUTS).columns
    assert [columns[name].tolist() for name in OUTPUTS] == [[1, 3], [2, 5]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [("p_A_mw,p_B_mw\n1,2\n3,5\n4,7", "row 4: this is the sum"), ("p_A_mw,p_B_mw,p_C_mw\n1,2,3", "Use one of")],
)
def test_a_sum_of_dispatches_or_a_unit_that_is_gone_is_refused(text_file, text, cause):
    with pytest.raises(InputError, match=cause):
        read_dispatches(text_file(text), OUTPUTS, OUTPUTS)


@pytest.mark.parametrize(
    ("first", "second", "hours"),
    [
        ("2026-03-01 23:00", "2026-03-02 00:00", (23, 24)),
        ("2026-03-01 23:00", "2026-03-01 24:00", (23, 24)),
        ("2026-10-25T02:00+02:00", "2026-10-25T02:00+01:00", (2, 3)),
        ("01.03.2026 23:00", "02.03.2026 00:00", (23, 24)),
        ("1 Mar 2026 23:00", "2 Mar 2026 01:00", (23, 25)),
        ("3/1/2026 11:00 PM", "3/2/2026 12:00 AM", (23, 24)),
    ],
)
def test_hours_may_have_dates(text_file, first, second, hours):
    assert read_profile(text_file(f"Time,demand_mw\n{first},1\n{second},2")).hours == hours


def test_a_profile_may_run_across_a_workbook(workbook):
    times = [dt.datetime(2026, 3, 1, 23), dt.datetime(2026, 3, 2, 1)]
    profile = read_profile(workbook(A=[["hour", *times], ["demand_mw", 5, 6]]))
    assert (profile.hours, profile.demand_mw) == ((23, 25), (5, 6))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("demand_mw\n250\n260\n270\n780", "row 5: demand_mw is the sum"),
        ("demand_mw,note\n250\n260\n255,Average", "marks a row of sums or averages"),
        ("hour,demand_mw\n2026-03-01 07:00,n/a\n2026-03-01 08:00,1", "'n/a' is not a number"),
        ("hour,demand_mw\nh,GW\n0,1", "multiply it by 1000"),
        ("hour,demand_mw,note\n0,980,\n1,1,250,", "perhaps 1,250"),
        ("hour,demand_mw\n01/03/2026 07:00,1\n02/03/2026 07:00,1", "day or the month may come first"),
        ("hour,demand_mw\n2026-03-01 07:00,1\n2026-03-01 07:15,1", "not a whole hour"),
    ],
)
def test_a_misleading_profile_is_refused(text_file, text, cause):
    with pytest.raises(InputError, match=cause):
        read_profile(text_file(text))
