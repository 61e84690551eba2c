"""Making text safe to show."""

import html
import re

_USERINFO = re.compile(r"(?<=://).*@")


def literal(text: object) -> str:
    """For any text in a figure: plotly reads tags and entities in labels, and %{…} in hover templates."""
    return html.escape(str(text), quote=False).replace("%", "&#37;")


def without_credentials(location: str) -> str:
    """A URI can carry secrets before its host and in its query, so both go."""
    if "://" not in location:
        return location
    address, _, query = location.partition("?")
    if "@" in query:  # the question mark may be part of a password
        return location.partition("://")[0] + "://…"
    return _USERINFO.sub("", address)
