"""Peak memory at 1354 buses, each time in a process of its own. Linux only."""

import json
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

from benchmarks.timing import Figure

NAME = "pegase1354-stochastic"


def _command(*arguments: object) -> tuple[dict, float, float]:
    """The summary, the seconds, and the largest peak resident GB of the command and all that it starts."""
    started, peak = time.perf_counter(), 0.0
    words = [sys.executable, "-m", "eedsim", *map(str, arguments), "--json"]
    with tempfile.TemporaryFile() as output:
        process = psutil.Popen(words, stdout=output, stderr=subprocess.DEVNULL)
        while process.poll() is None:
            peak = max(peak, *map(_peak_gb, [process, *process.children(recursive=True)]))
            time.sleep(0.2)
        output.seek(0)
        return json.load(output), time.perf_counter() - started, peak


def _peak_gb(process: psutil.Process) -> float:
    """The kernel's own high-water mark. `ru_maxrss` would not do: a child inherits its parent's."""
    with suppress(OSError):
        if found := re.search(r"VmHWM:\s*(\d+) kB", Path(f"/proc/{process.pid}/status").read_text()):
            return int(found[1]) * 1024 / 1e9
    return 0.0


def large_study() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        summary, wall, peak = _command("run", NAME, "--out", folder / "study")
        detail = (
            f"{summary['feasible']} feasible points, {summary['load_flows']:,} load flows, "
            f"{summary['executor']['workers']} actors, {peak:.2f} GB in the largest process"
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
