"""A folder on any file system that pyarrow knows: a local or shared disk, S3 and so on."""

import os
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa
from pyarrow import fs

from eedsim.errors import InputError, RunError

_PARTIAL = re.compile(r"\.[0-9a-f]{8}\.partial$")


@dataclass(frozen=True)
class Folder:
    system: fs.FileSystem
    path: str
    label: str  # as the user wrote it, so that it opens again; `str` gives it without any credentials

    @classmethod
    def at(cls, location: "str | Path | Folder") -> "Folder":
        """A path, or a URI such as s3://bucket/nightly."""
        if isinstance(location, Folder):
            return location
        if "://" not in str(location):
            return cls(fs.LocalFileSystem(), Path(location).expanduser().absolute().as_posix(), str(location))
        try:
            system, path = fs.FileSystem.from_uri(_in_one_request(str(location)))
        except (pa.ArrowException, OSError) as error:
            shown = without_credentials(str(location))
            reason = str(error).replace(str(location), shown)
            raise InputError(f"{shown}: this is no location that can be opened ({reason}). Check the URI.") from error
        return cls(system, path.rstrip("/"), str(location))

    def __truediv__(self, name: str) -> "Folder":
        base, mark, query = self.label.partition("?") if "://" in self.label else (self.label, "", "")
        return Folder(self.system, f"{self.path}/{name}", f"{base.rstrip('/')}/{name}{mark}{query}")

    def __str__(self) -> str:
        return without_credentials(self.label)

    @property
    def local(self) -> Path | None:
        return Path(self.path) if isinstance(self.system, fs.LocalFileSystem) else None

    def names(self) -> list[str]:
        """The whole files in this folder and below it, as relative paths."""
        return [name for name in self._all_names() if not _PARTIAL.search(name)]

    def has(self, name: str) -> bool:
        with self._reporting("read"):
            return self.system.get_file_info(f"{self.path}/{name}").is_file

    def read(self, name: str) -> bytes:
        with self._reporting("read"), self.system.open_input_stream(f"{self.path}/{name}", compression=None) as stream:
            return stream.read()

    def write(self, name: str, content: bytes) -> None:
        """The file appears whole or not at all. An object store sees to that by itself."""
        target = f"{self.path}/{name}"
        with self._reporting("written"):
            if self.local:
                _write_whole(Path(target), content)
            else:
                with self.system.open_output_stream(target, compression=None) as stream:
                    stream.write(content)

    def remove(self, name: str) -> None:
        """Delete a file, or a folder with all in it, if it is there."""
        target = f"{self.path}/{name}"
        with self._reporting("written"):
            kind = self.system.get_file_info(target).type
            if kind != fs.FileType.NotFound:
                (self.system.delete_file if kind == fs.FileType.File else self.system.delete_dir)(target)

    def sweep(self) -> None:
        """Delete the half-written files of a writer that was killed. No other may be at work."""
        for name in filter(_PARTIAL.search, self._all_names()):
            self.remove(name)

    def _all_names(self) -> list[str]:
        with self._reporting("read"):
            if self.system.get_file_info(self.path).type == fs.FileType.File:
                raise InputError(f"{self}: this is a file. Name a folder.")
            found = self.system.get_file_info(fs.FileSelector(self.path, allow_not_found=True, recursive=True))
        return sorted(entry.path.removeprefix(self.path).lstrip("/") for entry in found if entry.is_file)

    @contextmanager
    def _reporting(self, done: str) -> Iterator[None]:
        try:
            yield
        except (OSError, pa.ArrowException) as error:
            reason = getattr(error, "strerror", None) or error
            remedy = "its permissions and free space" if self.local else "that it exists, and the credentials for it"
            raise RunError(f"{self} cannot be {done}: {reason}\nCheck {remedy}.") from error


def _in_one_request(uri: str) -> str:
    """Left to itself, pyarrow makes a multipart upload of even the smallest file, which takes three."""
    if not uri.startswith("s3://") or "allow_delayed_open" in uri:
        return uri
    return f"{uri}{'&' if '?' in uri else '?'}allow_delayed_open=true"


def _write_whole(target: Path, content: bytes) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    staged = target.with_name(f"{target.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        with staged.open("wb") as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())  # or a power cut could leave the name without the content
        staged.replace(target)
    finally:
        with suppress(OSError):
            staged.unlink()


def without_credentials(location: str) -> str:
    """A URI can carry secrets before its host and in its query, so both go."""
    if "://" not in location:
        return location
    address, _, query = location.partition("?")
    if "@" in query:  # the question mark may be part of a password
        return location.partition("://")[0] + "://…"
    return re.sub(r"(?<=://).*@", "", address)
