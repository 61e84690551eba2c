"""Makes pandapower JSON safe to load.

pandapower's reader imports any module that a file names, calls what it finds there, and lets pandas
open a path in place of a table. It is therefore never given the file's own text, but JSON written
afresh from the parts that are known to be data.
"""

import json
import re
from dataclasses import dataclass
from typing import Any

from eedsim.errors import InputError
from eedsim.files.networks.faults import abridged, check_size, excerpt, raise_any

NET = "pandapower.auxiliary.pandapowerNet"
# Objects whose content is a string of JSON, which may hold further objects.
NESTED = re.compile(
    r"pandas(\.core\.frame)?\.DataFrame | pandas(\.core\.series)?\.Series"
    r"| pandapower\.control\.util\.characteristic\.(Spline|LogSpline)?Characteristic",
    re.VERBOSE,
)
PLAIN = re.compile(
    r"builtins\.(tuple|set|frozenset|complex) | numpy\.(array|bool_?|u?int(c|\d+)|float\d+)"
    r"| pandas\.(Range|Datetime)?Index",
    re.VERBOSE,
)
# Ordinary in saved nets, but of no use to a load flow: left out without being built.
UNUSED = re.compile(r"(pandapower\.(control|timeseries|protection)|geopandas|shapely|networkx)\..*")
UNUSED_TABLES = ("controller", "output_writer", "protection")
# Whatever stands beside these keys would reach a constructor or pandas.read_json as an argument.
KEYS = {
    *("_module", "_class", "_object", "dtype", "orient", "typ", "is_multiindex", "is_multicolumn"),
    *("index_name", "index_names", "column_name", "column_names"),
}
REMEDY = "Remove it from the net, and save the net again with pandapower.to_json."


@dataclass(frozen=True)
class Screened:
    text: str
    had_controllers: bool


def screen(text: str, label: str) -> Screened:
    try:
        return _screen_net(*_parse_net(text, label), label)
    except RecursionError:
        raise InputError(f"{label}: nested more deeply than any network. Save it with to_json.") from None


def _parse_net(text: str, label: str) -> tuple[dict[str, Any], bool]:
    """The net's tables and settings by name, not yet screened, and whether they stand bare as in pandapower 1."""
    try:
        root = json.loads(text)
    except ValueError as error:
        raise InputError(f"{label}: not valid JSON ({error}). Save it again with pandapower.to_json.") from None
    if (
        isinstance(root, dict)
        and _kind(root) is None
        and all(isinstance(root.get(key), dict) for key in ("bus", "ext_grid"))
    ):
        return root, True
    content = root.get("_object") if _kind(root) == NET else None
    if isinstance(content, str):  # as early versions of pandapower 2 wrote it
        content = _parse_nested(content)
    if not isinstance(content, dict):
        raise InputError(f"{label}: this JSON is not a pandapower net. Save one with pandapower.to_json.")
    return content, False


def _screen_net(content: dict[str, Any], bare: bool, label: str) -> Screened:
    check_size(label, buses=_row_count(content.get("bus")))
    faults: list[str] = []
    clean = _clean(content, label, faults) or {}
    raise_any(abridged(faults))
    module, _, name = NET.rpartition(".")
    kept = {key: value for key, value in clean.items() if key not in UNUSED_TABLES}
    return Screened(
        text=json.dumps(kept if bare else {"_module": module, "_class": name, "_object": kept}),
        had_controllers=_row_count(clean.get("controller")) > 0,
    )


def _kind(node: object) -> str | None:
    """The class that pandapower would build from `node`, if any."""
    if isinstance(node, dict) and "_module" in node and "_class" in node:
        return f"{node['_module']}.{node['_class']}"
    return None


def _parse_nested(content: object) -> dict[str, Any] | None:
    try:
        parsed = json.loads(content) if isinstance(content, str) else None
    except ValueError:
        return None
    return parsed if isinstance(parsed, dict) else None


def _row_count(table: object) -> int:
    content = _parse_nested(table.get("_object")) if isinstance(table, dict) else None
    index = (content or {}).get("index")
    return len(index) if isinstance(index, list) else 0


def _clean(node: Any, place: str, faults: list[str]) -> Any:
    """`node` with only data left in it. What may not be there is added to `faults`."""
    if isinstance(node, list):
        return [_clean(item, place, faults) for item in node]
    if not isinstance(node, dict):
        return node
    if kind := _kind(node):
        return _clean_object(node, kind, place, faults)
    return {
        key: _clean(value, f"{place}, {excerpt(key)}", faults)
        for key, value in node.items()
        if not _is_unused(_kind(value))
    }


def _is_unused(kind: str | None) -> bool:
    return kind is not None and bool(UNUSED.fullmatch(kind)) and not NESTED.fullmatch(kind)


def _clean_object(node: dict[str, Any], kind: str, place: str, faults: list[str]) -> Any:
    if _is_unused(kind):
        return None
    if objection := _objection(node, kind):
        faults.append(f"{place}: {objection}. {REMEDY}")
        return None
    clean = {key: _clean(value, place, faults) for key, value in node.items()}
    if NESTED.fullmatch(kind):
        content = _parse_nested(node["_object"])
        if content is None:
            faults.append(f"{place}: holds no data of its own, and other files are never read. {REMEDY}")
        clean["_object"] = json.dumps(_clean(content, place, faults))
    return clean


def _objection(node: dict[str, Any], kind: str) -> str | None:
    is_data = NESTED.fullmatch(kind) or PLAIN.fullmatch(kind)
    if not is_data or "." in str(node["_class"]) or "_object" not in node:
        return f"names the Python object {excerpt(kind)}, and loading that could run code"
    if unknown := node.keys() - KEYS:
        return f"has options that pandapower does not write ({excerpt(', '.join(sorted(unknown)))})"
    if node.get("orient") not in (None, "split", "columns", "index"):
        return "has a layout (orient) that pandapower does not write"
    return None
