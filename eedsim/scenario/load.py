"""Reading a scenario. Its keys are checked before any slow library is imported."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import tomli_w

from eedsim.errors import Faults, suggestion
from eedsim.scenario.coherence import contradictions
from eedsim.scenario.document import Document, is_net, overridden, read_document, validate
from eedsim.scenario.schema import FORMAT, Settings
from eedsim.scenario.shipped import locate

if TYPE_CHECKING:
    from eedsim.scenario.scenario import Scenario

INPUTS = ("network", "units", "b_matrix")


def load_scenario(source: str | Path | Mapping[str, Any], overrides: Mapping[str, Any] | None = None) -> "Scenario":
    """Read and check a scenario.

    `source` is a TOML file, the name of a shipped scenario, or a dict shaped like the file.
    `overrides` sets dotted keys, as in {"search.seed": 2}; None removes one. In either, a
    pandapower net or a DataFrame may stand for a file. Raises InputError with every fault found.
    """
    path = None if isinstance(source, Mapping) else locate(source)
    label, folder = (str(source), path.parent) if path else ("scenario", Path())
    own = source if isinstance(source, Mapping) else read_document(locate(source))
    document = overridden(own, overrides or {})
    in_memory = _take_objects(document)
    faults = Faults()
    settings = validate(Settings, document, label, faults)
    keys_are_sound = not faults
    if keys_are_sound:  # a key that was refused would only be missed again
        faults.extend(f"{label}, {key}: {fault}" for key, fault in contradictions(settings))
    # A path typed as an override means what it means in the user's shell, if there is such a file.
    folders = {key: [Path(), folder] if f"system.{key}" in (overrides or {}) else [folder] for key in INPUTS}
    inputs = in_memory | _find_files(settings, folders, set(in_memory), label, faults)

    from eedsim.scenario.scenario import assemble
    from eedsim.scenario.system import quick_faults, read_system

    if not keys_are_sound:
        quick_faults(settings, inputs, label, faults)
        faults.raise_any()
    system = read_system(settings, inputs, label, faults)
    name = settings.name or (path.stem if path else "scenario")
    return assemble(name, settings, _portable_copy(name, document, inputs), system, label)


def _take_objects(document: Document) -> dict[str, Any]:
    """Replace the tables and nets in memory with names, which the schema accepts."""
    system = document.get("system")
    if not isinstance(system, dict):
        return {}
    objects = {key: system[key] for key in INPUTS if is_net(system.get(key)) or hasattr(system.get(key), "to_csv")}
    system.update(dict.fromkeys(objects, "in memory"))
    return objects


def _find_files(
    settings: Settings, folders: Mapping[str, list[Path]], skip: set[str], label: str, faults: Faults
) -> dict[str, Path | str]:
    found: dict[str, Path | str] = {}
    for key in INPUTS:
        if key in skip or (written := getattr(settings.system, key)) is None:
            continue
        paths = [
            folder / os.path.expanduser(form)
            for folder in folders[key]
            for form in (written, written.replace("\\", "/"))
        ]
        if key == "network" and written.startswith("pandapower:"):
            found[key] = written
        elif existing := [path for path in paths if os.path.isfile(path)]:
            found[key] = existing[0]
        else:
            faults.append(f"{label}, system.{key}: there is no file {paths[-1]}. {_nearest_file(paths[-1])}")
    return found


def _nearest_file(path: Path) -> str:
    alike = sorted(other.name for other in path.parent.glob(f"*{path.suffix}")) if path.suffix[1:].isalnum() else []
    return suggestion(path.name, alike) if alike else "Paths are relative to the scenario file."


def _portable_copy(name: str, document: Document, inputs: Mapping[str, Any]) -> dict[str, bytes]:
    """The scenario with its overrides applied, and its files beside it under fixed names."""
    from eedsim.files.networks import network_to_json

    files, system = {}, dict(document["system"])
    for key, source in inputs.items():
        if isinstance(source, Path):
            suffix, content = source.suffix.lower(), source.read_bytes()
        elif is_net(source):
            suffix, content = ".json", network_to_json(source).encode()
        elif not isinstance(source, str):
            labelled = source.index.dtype.kind not in "iu"
            suffix, content = ".csv", source.to_csv(index=labelled).encode()
        else:
            continue
        system[key] = key + suffix
        files[system[key]] = content
    text = tomli_w.dumps({"format": FORMAT, "name": name, **document, "system": system})
    return {"scenario.toml": text.encode(), **files}
