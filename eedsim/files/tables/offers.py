"""A [system.columns] for a unit table with headings of its own, ready to paste. Nothing here is assumed unasked."""

import json
import re
from collections.abc import Iterator, Mapping
from statistics import median

from eedsim.errors import listing, nearest
from eedsim.files.tables.headings import ALIASES, AMPLITUDES, COST, EMISSION, NUMERIC, TEXT
from eedsim.files.tables.measures import factor, split_heading
from eedsim.files.tables.names import Vocabulary, squeezed
from eedsim.files.tables.notation import magnitude
from eedsim.files.tables.sheet import Sheet, quoted, shown
from eedsim.files.tables.table import unknown_headings

_GREEK = {"α": "alpha", "β": "beta", "γ": "gamma", "ζ": "zeta", "ξ": "xi", "η": "eta", "λ": "lambda", "δ": "delta"}
_STEMS = {
    **{squeezed(column.removesuffix("_mw")): (column,) for column in NUMERIC},
    **{squeezed(alias): (column,) for alias, column in ALIASES.items()},
    **dict.fromkeys(("ur", "rampuprate", "rampuplimit", "upramp"), ("ramp_up_mw",)),
    **dict.fromkeys(("dr", "rampdownrate", "rampdownlimit", "downramp"), ("ramp_down_mw",)),
    **dict.fromkeys(("ramp", "ramprate", "ramplimit"), ("ramp_up_mw", "ramp_down_mw")),
    **dict.fromkeys(("p0", "pinitial"), ("p_previous_mw",)),
    **{f"c{power}": (column,) for power, column in enumerate(COST)},
    "capacity": ("p_max_mw",),
    "poz": ("prohibited_zones",),
}
_TRIPLES = {("a", "b", "c"): COST, ("alpha", "beta", "gamma"): EMISSION}
_VALVE, _EXPONENTIAL = AMPLITUDES.items()
_PAIRS = {
    ("e", "f"): _VALVE,
    ("d", "e"): _VALVE,
    **{(amplitude, rate): _EXPONENTIAL for amplitude in ("zeta", "xi", "eta") for rate in ("lambda", "delta")},
}
_POLLUTANT = re.compile(r"(?!cost_|emission_)([a-z][a-z0-9]*)_(const|linear|quadratic)")
_FROM_FUEL = "The column heat_rate takes Btu/kWh, and fuel_price $/MMBtu. For other measures, give `times`."

Line = tuple[str, str, str]  # a column, the heading that it may stand under, and the text that says so


def offer(sheet: Sheet, known: Vocabulary) -> str | None:
    """One fault for all the unknown headings, or None if every one is a mere slip of the pen."""
    unknown = unknown_headings(sheet, known)
    if all(nearest(heading, NUMERIC + TEXT) and not _is_ramp(heading) for heading in unknown):
        return None
    sizes = {heading: _size(sheet, position) for heading, position in unknown.items()}
    present = set(map(known.find, sheet.rows[0].cells))
    lines: dict[str, Line] = {}
    for line in (*_by_meaning(sizes), *_by_letter(sizes)):
        if line[0] not in present:
            lines.setdefault(line[0], line)
    rest = [quoted(heading) for heading in unknown if heading not in {line[1] for line in lines.values()}]
    words = [
        f"{sheet.place(sheet.rows[0])}: unknown column{'s' * (len(unknown) > 1)} {listing(map(quoted, unknown))}.",
        "To keep your own headings, check the lines below against your source, and add them to the scenario.",
    ]
    if rest:
        free = ", ".join(column for column in NUMERIC + TEXT if column not in {*present, *lines})
        words.append(f'They leave {listing(rest)} unread. To read one, add COLUMN = "its heading", for any of: {free}.')
    if any("heatrate" in squeezed(heading) for heading in unknown):
        words.append(_FROM_FUEL)
    if own := [match[1] for heading in unknown if (match := _POLLUTANT.fullmatch(heading.casefold()))]:
        words.append(f'If {own[0]} is a pollutant, write pollutants = ["{own[0]}"] under [system] instead.')
    return "\n".join([" ".join(words), "[system.columns]", *(line[2] for line in lines.values())])


def _is_ramp(heading: str) -> bool:
    return squeezed(heading) in ("rampup", "rampdown")


def _by_meaning(sizes: Mapping[str, float]) -> Iterator[Line]:
    for heading in sizes:
        stem, measure = split_heading(heading)
        if slip := nearest(heading, NUMERIC + TEXT):
            stem, measure = slip.removesuffix("_mw"), ""
        for column in _STEMS.get(squeezed(stem), ()):
            times = factor(column, measure)
            if column.startswith("ramp_") and not measure:
                yield _line(column, heading, "if this is in MW an hour; from MW/min, it needs times = 60")
            elif times == 1:
                yield _line(column, heading)
            elif times:
                to = "MW an hour" if column.startswith("ramp_") else "MW" if column.endswith("_mw") else "$/MWh"
                yield (
                    column,
                    heading,
                    f"{column} = {{ from = {_toml(heading)}, times = {times:g} }}  # {measure} to {to}",
                )


def _by_letter(sizes: Mapping[str, float]) -> Iterator[Line]:
    """Papers write a + bP + cP² as often as aP² + bP + c. With P in MW, the quadratic term is by far the smaller."""
    heading_of = {_letter(heading): heading for heading in sizes}
    for letters, columns in _TRIPLES.items():
        if all(letter in heading_of for letter in letters):
            first, middle, last = (heading_of[letter] for letter in letters)
            small, large = sorted((first, last), key=sizes.__getitem__)
            evident = 0 < sizes[small] < min(1, sizes[large] / 20)
            if evident:
                yield from map(
                    _line, columns, (large, middle, small), ("", "", "the smallest, so taken to multiply P²")
                )
            else:
                doubt = f"swap this with {columns[0]} if {first} multiplies P²"
                yield from map(_line, columns, (first, middle, last), ("", "", doubt))
    if {"d", "e", "f"} <= set(heading_of):
        return  # an emission curve in some papers, and valve points in others
    for pair, terms in _PAIRS.items():
        if all(letter in heading_of for letter in pair):
            yield from map(_line, terms, (heading_of[letter] for letter in pair))


def _letter(heading: str) -> str:
    stem = squeezed(split_heading(heading)[0])
    stem = stem if stem == "xi" else stem.removesuffix("i")
    return _GREEK.get(stem, stem)


def _size(sheet: Sheet, position: int) -> float:
    return median([size for row in sheet.rows[1:] if (size := magnitude(row[position]))] or [0])


def _line(column: str, heading: str, remark: str = "") -> Line:
    return column, heading, f"{column} = {_toml(heading)}" + f"  # {remark}" * bool(remark)


def _toml(heading: str) -> str:
    return json.dumps(shown(heading), ensure_ascii=False)
