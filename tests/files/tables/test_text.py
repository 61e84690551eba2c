import pytest

from eedsim.errors import InputError
from eedsim.files.text import read_text

WESTERN = 'name = "Süd, São João à Genève"  # 12 €/MWh – Größe\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_western_text_reads_the_same_in_every_encoding(text_file, encoding):
    assert read_text(text_file(WESTERN, encoding=encoding), 1000) == WESTERN


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Блок", "cp1251"),
        ("Г1", "cp1251"),
        ("Łódź", "cp1250"),
        ("机组", "gbk"),
        ("発電", "cp932"),
        ("Süd", "cp850"),
    ],
)
def test_another_code_page_is_refused_with_line_and_remedy(text_file, name, encoding):
    with pytest.raises(InputError, match=r"line 2: .*Save the file as UTF-8"):
        read_text(text_file(f'format = 1\nname = "{name}"\n', encoding=encoding), 1000)


def test_line_ends_become_newlines(text_file):
    assert read_text(text_file("a\r\nb\rc\r\r\nd\n\x1a"), 1000) == "a\nb\nc\nd\n"


def test_what_is_not_a_small_text_file_is_refused(text_file, tmp_path):
    causes = {
        tmp_path / "absent.csv": "no such file",
        tmp_path: "a folder",
        text_file("x" * 101, "large.csv"): "the limit is 100",
        text_file(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "picture.csv"): "not a text file",
    }
    for path, cause in causes.items():
        with pytest.raises(InputError, match=cause):
            read_text(path, 100)
