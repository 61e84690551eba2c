"""A scenario again, from the copy of its files that it or its result holds."""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from eedsim.errors import InputError
from eedsim.results.record import Record
from eedsim.scenario.load import load_scenario
from eedsim.scenario.scenario import Scenario


def scenario_of(result: Record) -> Scenario:
    """Its inputs must still be those that gave its front."""
    for name, digest in result.summary["inputs"].items():
        if hashlib.sha256(result.inputs.get(name, b"")).hexdigest() != digest:
            raise InputError(f"{result.location}: inputs/{name} has changed or gone since the study. Run it again.")
    return reloaded({name: result.inputs[name] for name in result.summary["inputs"]})


def reloaded(files: Mapping[str, bytes], overrides: Mapping[str, Any] | None = None) -> Scenario:
    with TemporaryDirectory() as folder:
        for name, content in files.items():
            Path(folder, Path(name).name).write_bytes(content)
        return load_scenario(Path(folder, "scenario.toml"), overrides)
