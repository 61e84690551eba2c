import pytest
from disks import no_file_over

from eedsim import InputError, RunError
from eedsim.jobs.delivery import NOTICE, deliver, destination
from eedsim.results.store import Folder

OLD = {"summary.json": b"old", "front.csv": b"old", "report.html": b"old", "inputs/units.xlsx": b"old"}
NEW = {"summary.json": b"new", "front.csv": b"new" * 1000, "inputs/units.csv": b"new"}


def contents(folder):
    return {name: folder.read(name) for name in folder.names() if name != ".lock"}


@pytest.fixture
def folder(tmp_path):
    return Folder.at(tmp_path)


def test_a_result_is_replaced_only_when_asked_and_the_users_own_files_stay(folder):
    deliver(OLD, folder, overwrite=False)
    folder.write("notes.txt", b"mine")
    with pytest.raises(InputError, match="--overwrite"):
        deliver(NEW, folder, overwrite=False)
    assert contents(folder) == OLD | {"notes.txt": b"mine"}

    deliver(NEW, folder, overwrite=True)
    assert contents(folder) == NEW | {"notes.txt": b"mine"}


def test_a_folder_of_other_files_is_never_used(folder):
    folder.write("front.csv", b"mine")
    with pytest.raises(InputError, match="holds other files"):
        destination(folder.path, None, overwrite=True)


def test_another_night_may_go_beside_the_last(tmp_path):
    deliver({"batch.json": b"{}"}, destination(tmp_path, "2030-01-01", overwrite=False), overwrite=False)
    assert destination(tmp_path, "2030-01-02", overwrite=False).local == tmp_path / "2030-01-02"
    with pytest.raises(InputError, match="a result here already"):
        destination(tmp_path, "2030-01-01", overwrite=False)


def test_a_delivery_that_breaks_off_is_plainly_unfinished_and_can_be_repeated(folder):
    deliver(OLD, folder, overwrite=False)
    with pytest.raises(RunError, match="free space"), no_file_over(1000):
        deliver(NEW, folder, overwrite=True)
    assert folder.has(NOTICE)
    assert not folder.has("summary.json")

    deliver(NEW, folder, overwrite=False)
    assert contents(folder) == NEW
