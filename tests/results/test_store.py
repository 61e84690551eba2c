import pytest

from eedsim import InputError, RunError
from eedsim.results.store import Folder, without_credentials


@pytest.mark.parametrize("spell", [str, lambda path: path.as_uri()], ids=["path", "uri"])
def test_what_is_written_is_listed_and_read_back(tmp_path, spell):
    folder = Folder.at(spell(tmp_path / "new"))
    assert folder.names() == []
    folder.write("b.csv", b"old")
    folder.write("b.csv", b"new")
    (folder / "inputs").write("a.gz", b"not compressed")
    assert folder.names() == ["b.csv", "inputs/a.gz"]
    assert (folder.read("b.csv"), folder.read("inputs/a.gz")) == (b"new", b"not compressed")
    assert (tmp_path / "new/inputs/a.gz").read_bytes() == b"not compressed"


def test_a_file_that_a_crash_left_half_written_is_not_listed(tmp_path):
    (tmp_path / "front.csv.1234abcd.partial").write_text("p_G")
    assert Folder.at(tmp_path).names() == []


def test_a_failed_write_is_reported_and_leaves_nothing_behind(tmp_path):
    (tmp_path / "taken").mkdir()
    with pytest.raises(RunError, match="cannot be written"):
        Folder.at(tmp_path).write("taken", b"content")
    assert [path.name for path in tmp_path.iterdir()] == ["taken"]


def test_files_and_folders_are_removed_if_they_are_there(tmp_path):
    folder = Folder.at(tmp_path)
    for name in ("keep", "file", "folder/inner"):
        folder.write(name, b"")
    for name in ("file", "folder", "absent"):
        folder.remove(name)
    assert folder.names() == ["keep"]
    assert folder.has("keep") and not folder.has("file")


def test_a_file_is_refused_as_a_folder(tmp_path):
    (tmp_path / "front.csv").touch()
    with pytest.raises(InputError, match="this is a file"):
        Folder.at(tmp_path / "front.csv").names()


def test_an_unknown_kind_of_uri_is_refused():
    with pytest.raises(InputError, match="Check the URI"):
        Folder.at("nonsense://bucket/results")


@pytest.mark.parametrize(
    ("location", "shown"),
    [
        ("results/a@b?c", "results/a@b?c"),
        ("s3://bucket/night", "s3://bucket/night"),
        ("s3://key:secret@bucket/night", "s3://bucket/night"),
        ("s3://key:sec/r@et@bucket/night?token=secret", "s3://bucket/night"),
        ("s3://key:sec?ret@bucket/night", "s3://…"),
        ("s3://key:s@ec?ret@bucket/night", "s3://…"),
    ],
)
def test_a_location_is_shown_without_its_credentials(location, shown):
    assert without_credentials(location) == shown


def test_messages_name_a_folder_without_its_credentials():
    folder = Folder(Folder.at(".").system, "/nowhere", "s3://key:secret@bucket/night")
    assert f"{folder / 'inputs'}" == "s3://bucket/night/inputs"
