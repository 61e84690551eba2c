import io

import numpy as np
import pytest
from scipy.io import savemat

from eedsim.files.networks import matlab_binary
from eedsim.files.networks.matlab_text import read_m

SPELLINGS = {
    "commas": lambda text: text.replace("\t", ", "),
    "rows without semicolons": lambda text: text.replace(";\n", "\n"),
    "braces": lambda text: text.replace("[", "{").replace("]", "}"),
    "rows on one line": lambda text: text.replace(";\n", "; "),
    "continuation lines": lambda text: text.replace("\t110\t", " ... it's [kV\n 110 "),
    "old Mac line ends": lambda text: text.replace("\n", " % note\r"),
    "comments": lambda text: text.replace(";\n", "; % don't ] mpc.bus = 0;\n"),
    "block comments": lambda text: text + "%{\n%{\n%}\nmpc.bus(:, 3) = 0;\n%}\n",
    "names": lambda text: text + "mpc.bus_name = {\n'50% ];';\n'O''Hare ...'; \"a}\"\n};\nend",
    "arithmetic": lambda text: text.replace("= 100", "= 300/3").replace("\t110\t", "\t220/sqrt(4)\t"),
    "another struct name": lambda text: text.replace("mpc", "grid"),
    "loose variables": lambda text: text.replace("mpc.", "").replace("mpc", "[baseMVA, bus, gen, branch]"),
    "statements on other things": lambda text: text + "define_constants;\nkv = mpc.bus(1, 10)';",
    "code that is never reached": lambda text: text + "return;\nmpc.bus(:, 3) = 0;",
}


@pytest.mark.parametrize("respell", SPELLINGS.values(), ids=SPELLINGS)
def test_every_spelling_gives_the_same_tables(case, respell):
    np.testing.assert_equal(read_m(respell(case.text()), "small.m").fields, {"baseMVA": [[100]], **case.tables()})


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "latin-1"])
def test_files_load_as_windows_editors_save_them(case, load, encoding):
    text = ("% Réseau … d'été\n" + case.text()).replace("\n", "\r\n")
    assert load(text.encode(encoding, errors="replace")).net.load.p_mw.tolist() == [10, 60, 45]


@pytest.mark.parametrize(
    "statement",
    [
        "mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;",
        "mpc.branch(2, :) = [];",
        "mpc.gen = mpc.gen * 2;",
        "mpc.gen = [1 2 3]';",
        "mpc.baseMVA *= 2;",
        "mpc.('bus') = [];",
        "mpc(1).bus = [];",
        "mpc = scale_load(2, mpc);",
        "[mpc.bus, mpc.gen] = deal(1, 2);",
        "if 0, mpc.baseMVA = 1; end",
        "out = evalc('mpc.baseMVA = 1');",
        "adjust_loads",
    ],
)
def test_a_statement_that_may_change_the_tables_is_refused_with_the_remedy(case, refusal, statement):
    message = refusal(case.text() + statement)
    assert f"small.m, line {len(case.text().splitlines()) + 1}:" in message
    assert "savecase" in message


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ("6O", "line 8 (mpc.bus): '6O' is not a number"),
        ("70 - 10", "line 8 (mpc.bus): '-' is not a number"),
        ("60,5", "line 8 (mpc.bus): this row has 14 values and others have 13"),
    ],
)
def test_a_bad_cell_is_named_with_its_line(case, refusal, wrong, message):
    text = case.text().replace("mpc.bus = [", "mpc.bus = ...\n[").replace("\t60\t", f"\t{wrong}\t")
    assert message in refusal(text)


def test_a_file_that_was_cut_short_is_refused(case, refusal):
    assert "line 14: a bracket opens here and never closes" in refusal(case.text()[:-20])


def mat(variables, **options):
    stream = io.BytesIO()
    savemat(stream, variables, **options)
    return stream.getvalue()


@pytest.mark.parametrize("struct", ["mpc", "grid", None])
def test_a_mat_file_holds_a_struct_or_loose_variables(case, load, struct):
    fields = {"baseMVA": 100, "version": "2", **case.tables()}
    network = load(mat({struct: fields} if struct else fields, do_compression=True), "small.mat")
    assert network.net.load.p_mw.tolist() == [10, 60, 45]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"MATLAB 7.3 MAT-file".ljust(600), "version 7.3 (HDF5) cannot be read. In MATLAB"),
        (mat({"bus": np.ones((40, 13))})[:300], "not a readable MAT-file"),
        (mat({"mpc": {"bus": "text"}}), "bus is not a table of real numbers"),
        (mat({"a": {"bus": 1}, "b": {"bus": 1}}), "several cases (a, b)"),
    ],
    ids=["7.3", "cut short", "text", "ambiguous"],
)
def test_a_bad_mat_file_is_refused_with_its_cause(refusal, content, message):
    assert message in refusal(content, "small.mat")


def test_the_size_limit_holds_for_what_a_mat_file_unpacks_to(refusal, monkeypatch):
    monkeypatch.setattr(matlab_binary, "MAX_NETWORK_BYTES", 10_000)
    assert "unpacks to more" in refusal(mat({"bus": np.zeros((999, 13))}, do_compression=True), "small.mat")
