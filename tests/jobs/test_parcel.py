import pytest

from eedsim import RunError
from eedsim.jobs.parcel import pack, unpack

FILES = {"summary.json": b"{}", "inputs/Süd.csv": bytes(range(256)), "empty": b""}


def test_files_come_out_of_a_log_as_they_went_in():
    assert unpack(f"Running entrypoint\n{pack(FILES)}\nA warning\n") == FILES


@pytest.mark.parametrize(
    "damage",
    [lambda line: line[:-41], lambda line: line[:100] + line[100:].swapcase(), lambda line: ""],
    ids=["cut short", "altered", "absent"],
)
def test_a_damaged_parcel_is_refused(damage):
    with pytest.raises(RunError, match="checksum"):
        unpack(damage(pack(FILES)))


@pytest.mark.parametrize("name", ["../x", "a/../../x", "/etc/x", "..\\x", "C:x", "a//b", "./x", ".. /x"])
def test_a_name_that_could_leave_the_folder_is_refused(name):
    with pytest.raises(RunError, match="outside the folder"):
        unpack(pack(FILES | {name: b"x"}))
