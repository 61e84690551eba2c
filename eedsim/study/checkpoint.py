"""A checkpoint is the list of answers that the workers have given so far.

Every step of a study is a deterministic function of those answers. So a resumed study starts from
the top, and is answered from the list until the list runs out. No method needs to save its state,
and an answer that is lost, damaged or no longer asked for costs only the time to work it out.
"""

import base64
import gzip
import json
import time
import uuid
import zlib
from contextlib import suppress

import numpy as np

from eedsim.execution.runner import Arrays
from eedsim.results.store import Folder

FORMAT = 1
_SAVE_EVERY_S = 1.0
_DAMAGE = (ValueError, KeyError, TypeError, AttributeError, EOFError, zlib.error, gzip.BadGzipFile)


class Checkpoint:
    """A folder of gzipped JSON files: {"format": 1, "answers": {key: {name: [dtype, shape, base64]}}}."""

    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self._unsaved: dict[str, Arrays] = {}
        self._saved_at = time.monotonic()
        self._answers: dict[str, Arrays] = {}
        for name in folder.names():
            with suppress(*_DAMAGE):
                self._answers |= _decode(folder.read(name))
        self._restored = set(self._answers)
        self.used = 0  # how often an earlier run's answer was asked for

    def __len__(self) -> int:
        return len(self._answers)

    def get(self, key: str, /) -> Arrays | None:
        self.used += key in self._restored
        return self._answers.get(key)

    def __setitem__(self, key: str, value: Arrays, /) -> None:
        self._answers[key] = self._unsaved[key] = value
        if time.monotonic() - self._saved_at > _SAVE_EVERY_S:
            self.save()

    def save(self) -> None:
        if self._unsaved:
            self._folder.write(f"{uuid.uuid4().hex}.json.gz", _encode(self._unsaved))
        self._unsaved, self._saved_at = {}, time.monotonic()


def _encode(answers: dict[str, Arrays]) -> bytes:
    plain = {
        key: {name: [a.dtype.str, a.shape, base64.b64encode(a.tobytes()).decode()] for name, a in arrays.items()}
        for key, arrays in answers.items()
    }
    # Floats hardly compress; gzip is here for its checksum.
    return gzip.compress(json.dumps({"format": FORMAT, "answers": plain}).encode(), compresslevel=0)


def _decode(content: bytes) -> dict[str, Arrays]:
    document = json.loads(gzip.decompress(content))
    return {
        key: {
            name: np.frombuffer(base64.b64decode(data), dtype).reshape(shape).copy()
            for name, (dtype, shape, data) in arrays.items()
        }
        for key, arrays in (document["answers"] if document["format"] == FORMAT else {}).items()
    }
