"""How to write a value that TOML or the schema refuses. Following a hint must give the value that was meant."""

import re
from decimal import Decimal

_STRING = re.compile(r""""(?:\\.|[^"\\\n])*"|'[^'\n]*'""")
_VALUE = re.compile(r"=\s*([-+]?[\d.][^=}\]#]*?)\s*(?=,\s*[\w.-]+\s*=|[}\]#]|$)")
_GROUPED = re.compile(r"([-+]?[1-9]\d{0,2}([,. '’])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?")
_IN_MW = {"kw": Decimal("0.001"), "mw": Decimal(1), "gw": Decimal(1000)}
_OF_LINE = {
    r"[“”‘’]": 'Use straight quotes (").',
    r'"[^"]*\\': "Write paths with / or in single quotes.",
}
_OUTSIDE_STRINGS = {
    r"=\s*(True|False|TRUE|FALSE)\b": "Write true and false in lower case.",
    r"(?i)=\s*(yes|no|on|off)\s*($|[,}])": "Write true or false.",
    r"=\s*(None|null|NULL)?\s*$": "To leave a key unset, remove its line.",
    r"=\s*(?!true|false)[A-Za-z][^=,]*,[^=]*$": 'Write a list like ["cost", "emission"], and other text in quotes.',
    r"[=\[]\s*(?!true|false)[A-Za-z].*(?<!\])$|=\s*\[\s*[A-Za-z]": "Put text in quotes.",
    r"^\s*[\w-]+ +[\w -]*\w\s*=": "Put quotes around a key that has a space in it.",
}


def for_line(line: str, error: str) -> str:
    """The remedy for a line that is not TOML."""
    if "overwrite" in error or "twice" in error:
        return "This key or section is given twice. Keep one."
    bare = _STRING.sub('""', line).partition("#")[0].rstrip()
    hints = (
        *(for_number(value) for value in _VALUE.findall(bare)),
        *(hint for form, hint in _OF_LINE.items() if re.search(form, line)),
        *(hint for form, hint in _OUTSIDE_STRINGS.items() if re.search(form, bare)),
    )
    return next(filter(None, hints), "Correct it to valid TOML.")


def for_number(text: str) -> str | None:
    """The remedy for a number that is written as in prose: 1,263 or 0,8 or 10% or 1.2 GW."""
    parts = re.fullmatch(r"([-+]?[\d.](?:[\d.,'’ ]*\d)?\.?) ?(%|[^\W\d_][\w/]*)?", text.strip()[:100])
    if not parts or re.fullmatch(r"[eE]\d+", parts[2] or ""):
        return None
    figure, measure = parts[1], (parts[2] or "")
    grouped = _GROUPED.fullmatch(figure) if not re.fullmatch(r"[-+]?\d+\.\d+", figure) else None
    plain = (
        re.sub(r"[^\d+-]", "", grouped[1]) + (f".{grouped[3]}" if grouped[3] else "")
        if grouped
        else figure.replace(",", ".")
    )
    if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)", plain):
        return None
    value = Decimal(plain)
    if measure == "%":
        return f"Write a share as a fraction: {figure}% is {_written(value / 100)}."
    if measure.casefold() in _IN_MW:
        return f"Write {_written(value * _IN_MW[measure.casefold()])}: powers are in MW, and the unit is left out."
    if measure:
        return f"Write the number alone, converted from {measure} to what the key takes; or, if it is text, in quotes."
    if grouped:
        return f"Write {_written(value)}, with no mark between thousands. Only a point marks decimals."
    if "," in figure:
        return f"Write decimals with a point: {_written(value)}."
    return f"Write {_written(value)}." if re.search(r"^[-+]?(\.|0\d)|\.$", figure) else None


def for_share(value: object) -> str:
    """The remedy for a share above 1, which was most likely meant in per cent."""
    if isinstance(value, int | float) and 1 < value < 100:
        return f" If that is in per cent, write a fraction: {value:g}% is {_written(Decimal(str(value)) / 100)}."
    return ""


def _written(value: Decimal) -> str:
    return f"{value.normalize():f}"
