"""A folder on any file system that pyarrow knows: a local or shared disk, S3 and so on."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa
from pyarrow import fs

from eedsim.errors import InputError, RunError

_PARTIAL = ".partial"


@dataclass(frozen=True)
class Folder:
    system: fs.FileSystem
    path: str
    label: str  # as the user wrote it

    @classmethod
    def at(cls, location: "str | Path | Folder") -> "Folder":
        """A path, or a URI such as s3://bucket/nightly."""
        if isinstance(location, Folder):
            return location
        if "://" not in str(location):
            return cls(fs.LocalFileSystem(), Path(location).expanduser().absolute().as_posix(), str(location))
        try:
            system, path = fs.FileSystem.from_uri(str(location))
        except (pa.ArrowException, OSError) as error:
            raise InputError(f"{location}: this is no location that can be opened ({error}). Check the URI.") from error
        return cls(system, path.rstrip("/"), str(location))

    def __truediv__(self, name: str) -> "Folder":
        base, mark, query = self.label.partition("?") if "://" in self.label else (self.label, "", "")
        return Folder(self.system, f"{self.path}/{name}", f"{base.rstrip('/')}/{name}{mark}{query}")

    def __str__(self) -> str:
        return self.label

    @property
    def local(self) -> Path | None:
        return Path(self.path) if isinstance(self.system, fs.LocalFileSystem) else None

    def names(self) -> list[str]:
        """The whole files in this folder and below it, as relative paths."""
        with self._reporting("read"):
            if self.system.get_file_info(self.path).type == fs.FileType.File:
                raise InputError(f"{self}: this is a file. Name a folder.")
            found = self.system.get_file_info(fs.FileSelector(self.path, allow_not_found=True, recursive=True))
        return sorted(f.path[len(self.path) + 1 :] for f in found if f.is_file and not f.path.endswith(_PARTIAL))

    def has(self, name: str) -> bool:
        with self._reporting("read"):
            return self.system.get_file_info(f"{self.path}/{name}").is_file

    def read(self, name: str) -> bytes:
        with self._reporting("read"), self.system.open_input_stream(f"{self.path}/{name}", compression=None) as stream:
            return stream.read()

    def write(self, name: str, content: bytes) -> None:
        """The file appears whole or not at all. An object store sees to that by itself."""
        target = f"{self.path}/{name}"
        staged = f"{target}.{uuid.uuid4().hex[:8]}{_PARTIAL}" if self.local else target
        with self._reporting("written"):
            try:
                if self.local:
                    self.system.create_dir(target.rpartition("/")[0])
                with self.system.open_output_stream(staged, compression=None) as stream:
                    stream.write(content)
                if self.local:
                    self.system.move(staged, target)
            finally:
                if self.local:
                    with suppress(OSError):
                        Path(staged).unlink()

    def remove(self, name: str) -> None:
        """Delete a file, or a folder with all in it, if it is there."""
        target = f"{self.path}/{name}"
        with self._reporting("written"):
            kind = self.system.get_file_info(target).type
            if kind != fs.FileType.NotFound:
                (self.system.delete_file if kind == fs.FileType.File else self.system.delete_dir)(target)

    @contextmanager
    def _reporting(self, done: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise RunError(f"{self} cannot be {done}: {error}\nCheck its permissions and free space.") from error
