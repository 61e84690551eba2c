"""The report's table of outages."""

import pandas as pd

from eedsim.report.quantities import MISSING, reliability
from eedsim.report.tables import Table
from eedsim.results.record import Record


def outage_table(result: Record, row: int) -> Table | None:
    """The worst first. For a day, each outage in its worst hour."""
    if result.outages.empty:
        return None
    own, headings = result.outages[result.outages["dispatch"] == row], ["Without", "Status", "Worst limit"]
    if result.is_day:
        excess = (own["value"] - own["bound"]).abs() / own["bound"].abs().clip(lower=1)
        ranks = pd.DataFrame({"fails": ~own["status"].isin(["secure", "islands"]), "excess": excess})
        ranks["excess"] *= 2 * ranks["fails"] - 1
        own = own.loc[ranks.sort_values(["fails", "excess"], ascending=False, kind="stable").index]
        own = own.drop_duplicates(["outage", "kind"])
    sampled = bool(own["reliability"].notna().any())
    lines = [
        [
            f"{each['kind']} {each['outage']}",
            each["status"] + (f" at {each['time']:%H:%M}" if result.is_day else ""),
            each["limit"] or _without_a_limit(each["status"], each["cut_off_load_mw"], each["cut_off_generation_mw"]),
            *(f"{each[name]:z,.5g} {each['unit']}" if each["limit"] else MISSING for name in ("value", "bound")),
            *[MISSING if pd.isna(each["reliability"]) else reliability(each["reliability"])] * sampled,
        ]
        for each in own.to_dict("records")
    ]
    return Table([*headings, "Value", "Bound", *["R given it"] * sampled], lines, text_columns=3)


def _without_a_limit(status: str, load_mw: float, generation_mw: float) -> str:
    if status == "islands":
        return f"cuts off {load_mw:,.4g} MW of load and {generation_mw:,.4g} MW of generation"
    return MISSING if status == "secure" else "the load flow has no solution"
