import pytest

from eedsim.results.report.text import without_credentials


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
