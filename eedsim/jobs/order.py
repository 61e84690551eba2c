"""What a job is to run: a checked scenario or batch, and the command that runs it on the cluster."""

import datetime as dt
import re
import secrets
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from eedsim.batches import Batch, is_batch, load_batch
from eedsim.batches.night import parse_date
from eedsim.errors import InputError
from eedsim.execution.launch import executor_name
from eedsim.scenario.load import load_scenario
from eedsim.scenario.scenario import Scenario

Work = Scenario | Batch | str | Path

_HOME = "~/eedsim-results"  # on the head node


@dataclass(frozen=True)
class Order:
    id: str
    work: Scenario | Batch
    results: str
    date: str | None
    options: list[str]

    def command(self, folder: Path) -> list[str]:
        """Saves the study's files in `folder`, where the command is to run."""
        source = self.work.save(folder / "inputs").relative_to(folder).as_posix()
        verb = "batch" if isinstance(self.work, Batch) else "run"
        return ["eedsim", verb, source, "--address=auto", f"--out={self.results}", *self.options]


def load_work(work: Work, overrides: Mapping[str, Any] | None = None) -> Scenario | Batch:
    if isinstance(work, str | Path):
        work = load_batch(work, overrides) if is_batch(work) else load_scenario(work, overrides)
    if isinstance(work, Scenario):
        work.require_searchable()
    return work


def date_of(work: Scenario | Batch, date: dt.date | str | None) -> str | None:
    """Settled by the client, because the cluster's clock may be in another day."""
    if isinstance(work, Batch):
        return str(parse_date(date))
    if date is not None:
        raise InputError(f"date: {work.name} is a scenario, and only a batch has a dated folder. Leave the date out.")
    return None


def order_for(
    work: Work, results: str | None, date: dt.date | str | None, workers: int | None, resume: bool, overwrite: bool
) -> Order:
    executor_name("ray", True, workers, None)
    if results is not None and not ("://" in results or results.startswith(("/", "~"))):
        raise InputError(f"results: '{results}' is a relative path. Give a full path on the cluster, or a URI.")
    if resume and results is None:
        raise InputError("resume: give --results the folder of the job to go on with. `eedsim status` shows it.")
    if resume and overwrite:
        raise InputError("--resume keeps what --overwrite discards. Give one of the two.")
    loaded = load_work(work)
    day, job_id = date_of(loaded, date), _new_id(loaded.name)
    # A batch always goes on from what it finds.
    options = [f"--date={day}"] if day else ["--resume"] * resume + ["--overwrite"] * overwrite
    options += [f"--workers={workers}"] if workers else []
    return Order(job_id, loaded, results or f"{_HOME}/{job_id}", day, options)


def _new_id(name: str) -> str:
    """Ray makes a file name and a URL of it."""
    stem = re.sub(r"[^a-z0-9]+", "-", name.lower())[:40].strip("-")
    return f"{stem or 'study'}-{secrets.token_hex(4)}"
