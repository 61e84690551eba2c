"""`eedsim export`."""

from pathlib import Path
from typing import Annotated

import typer

from eedsim.cli import options
from eedsim.cli.console import say


def export(
    result: options.ResultArgument,
    out: Annotated[Path, typer.Option(metavar="FILE", help="A MATPOWER .m or a pandapower .json file.")],
    row: Annotated[
        int | None, typer.Option(metavar="N", help="The row of the front. Default: the recommended.")
    ] = None,
    hour: Annotated[int | None, typer.Option(metavar="N", help="Of a day: which hour, counted from 0.")] = None,
) -> None:
    """Write a result's network at one of its dispatches."""
    options.check_new_file(out)
    from eedsim.results.record import read_record
    from eedsim.study.export import exported

    text, notes = exported(read_record(result), row, out, hour)
    out.write_text(text, encoding="utf-8")
    for note in notes:
        say(f"Note: {note}")
    say(f"Wrote {out}")
