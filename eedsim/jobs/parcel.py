"""A folder as one line of text. Ray's Jobs API returns no files, but it does return a job's log.

So `fetch` submits `python -m eedsim.jobs.parcel LOCATION` as a job of its own, which leaves the
study's log as it was. The line is: eedsim-parcel-1 SHA256 BASE64, of a zip file.
"""

import base64
import hashlib
import io
import re
import sys
import zipfile
from collections.abc import Mapping

from eedsim.errors import InputError, RunError
from eedsim.results.store import Folder

_LABEL = "eedsim-parcel-1"
_MOST_BYTES = 1_000_000_000  # it all passes through the head's memory


def pack(files: Mapping[str, bytes]) -> str:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    packed = buffer.getvalue()
    return f"{_LABEL} {hashlib.sha256(packed).hexdigest()} {base64.b64encode(packed).decode()}"


def unpack(log: str) -> dict[str, bytes]:
    """The files of the parcel in a log. All are checked before any is returned."""
    found = re.search(rf"^{_LABEL} (\w{{64}}) ([A-Za-z0-9+/=]+)$", log, re.MULTILINE)
    try:
        packed = base64.b64decode(found[2] if found else "")
    except ValueError:
        packed = b""
    if not found or hashlib.sha256(packed).hexdigest() != found[1]:
        raise RunError("The result arrived damaged: its checksum does not match. Nothing was written. Fetch it again.")
    with zipfile.ZipFile(io.BytesIO(packed)) as archive:
        _require_small(sum(entry.file_size for entry in archive.infolist()))
        return {_inside(name): archive.read(name) for name in archive.namelist()}


def _inside(name: str) -> str:
    """Windows has more ways out of a folder: backslashes, drives, and dots followed by spaces."""
    if re.search(r"[\\:\x00-\x1f]", name) or not all(part.strip(". ") for part in name.split("/")):
        raise RunError(
            f"The cluster sent a file named {name!r}, which may lie outside the folder. Nothing was written."
        )
    return name


def _require_small(size: int) -> None:
    if size > _MOST_BYTES:
        raise RunError(
            f"The result has over {_MOST_BYTES // 10**6:,} MB, too much to fetch. Copy it from where `eedsim status` "
            "says it is, and submit with --results to write straight to shared storage."
        )


def _contents(folder: Folder) -> dict[str, bytes]:
    files, size = {}, 0
    for name in folder.names():
        files[name] = folder.read(name)
        _require_small(size := size + len(files[name]))
    if not files:
        raise RunError(f"The cluster has nothing at {folder}: the job wrote no result, or it has been deleted.")
    return files


def main(location: str, date: str | None = None) -> None:
    try:
        folder = Folder.at(location)
        print(pack(_contents(folder / date if date else folder)))
    except (InputError, RunError) as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main(*sys.argv[1:])
