"""Peak memory at 1354 buses, each time in a process of its own. Linux and macOS."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.timing import Figure

NAME = "pegase1354-stochastic"


def _command(*arguments: object) -> tuple[dict, float, float]:
    """The summary, the seconds, and the peak resident GB of the command or any process that it waited for."""
    started = time.perf_counter()
    words = [sys.executable, "-m", "eedsim", *map(str, arguments), "--json"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        summary = json.loads(process.stdout.read())
        peak = os.wait4(process.pid, 0)[2].ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return summary, time.perf_counter() - started, peak / 1e9


def large_study() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        summary, wall, peak = _command("run", NAME, "--out", folder / "study")
        detail = (
            f"{summary['feasible']} feasible points, {summary['load_flows']:,} load flows, "
            f"{summary['executor']['workers']} actors, {peak:.2f} GB in the driver"
        )
        yield Figure(f"A whole study at 1354 buses, `{NAME}`", wall, detail, unit=" s")

        rows = (folder / "study/front.csv").read_text().splitlines()
        (folder / "some.csv").write_text("\n".join([rows[0], *rows[1::6]]))
        evaluate = ("evaluate", NAME, "--dispatch", folder / "some.csv", "--executor", "inline")
        fewer, more = (
            _command(*evaluate, "--set", f"validation.samples={count}", "--out", folder / str(count))[2]
            for count in (10_000, 100_000)
        )
    detail = f"{len(rows[1::6])} dispatches inline, so one process does the driver's and a worker's part"
    yield Figure("Peak memory validating 100,000 instances at 1354 buses", more, detail, at_most=1.5, unit=" GB")
    yield Figure("The same against 10,000 instances", more / fewer, f"{fewer:.2f} GB", at_most=1.1)
