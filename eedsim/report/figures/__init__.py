"""Figures as the plain dicts that plotly.js takes.

static/report.js lets a row be selected in those whose points carry it as `customdata`, and in
those whose layout has `meta = "by row"`, where it is the x coordinate.
"""
