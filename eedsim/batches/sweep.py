"""The overrides that an entry's `set` and `sweep` stand for."""

import itertools
import json
from collections.abc import Iterator, Mapping
from typing import Any

from eedsim.errors import Faults

Keys = dict[str, Any]  # values by dotted scenario key


def dotted(table: Mapping[str, Any]) -> Keys:
    """TOML reads `search.seed = 2` as nested tables, and `"search.seed" = 2` as one key. Both mean the same."""
    keys: Keys = {}
    for key, value in table.items():
        # A dot further down belongs to a unit's name, so that table must stay whole. So must a column's
        # { from, times }, which replaces the heading that the scenario may have for it.
        if isinstance(value, Mapping) and value and not any("." in inner or inner == "from" for inner in value):
            keys |= {f"{key}.{inner}": item for inner, item in dotted(value).items()}
        else:
            keys[key] = value
    return keys


def axes(sweep: Mapping[str, Any], label: str) -> dict[str, list[Any]]:
    faults, found = Faults(), dotted(sweep)
    for key, values in found.items():
        if not (isinstance(values, list) and values):
            faults.append(f"{label}, sweep.{key}: {values!r} is no list of values. Write them like [1, 2, 3].")
        elif len(set(map(as_text, values))) < len(values):
            faults.append(f"{label}, sweep.{key}: a value is listed twice. Remove one.")
    faults.raise_any()
    return found


def points(swept: Mapping[str, list[Any]]) -> Iterator[Keys]:
    """Every combination. Without axes there is one, which overrides nothing."""
    for values in itertools.product(*swept.values()):
        yield dict(zip(swept, values, strict=True))


def point_name(stem: str, point: Keys, swept: Mapping[str, list[Any]]) -> str:
    """Only the keys that tell the points apart are named."""
    return ", ".join([stem, *(f"{key}={as_text(value)}" for key, value in point.items() if len(swept[key]) > 1)])


def as_text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)
