"""Making text safe to show."""

import html


def literal(text: object) -> str:
    """For any text in a figure: plotly reads tags and entities in labels, and %{…} in hover templates."""
    return html.escape(str(text), quote=False).replace("%", "&#37;")
