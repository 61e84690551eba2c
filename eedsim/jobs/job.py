"""A job as eedsim's user sees it, read from what Ray has on record."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime

from ray.job_submission import JobDetails

MARK = "eedsim"  # the metadata key that tells a study from any other job; it holds the study's name

_STATUSES = {"PENDING": "pending", "RUNNING": "running", "SUCCEEDED": "complete", "STOPPED": "cancelled"}
_INFEASIBLE_EXIT = 3


@dataclass(frozen=True)
class Job:
    """`status` is "pending" or "running", and then "complete", "infeasible", "failed" or "cancelled"."""

    id: str
    name: str
    status: str
    exit_status: int | None  # that of `eedsim run` or `eedsim batch`; None until the job has ended
    message: str  # why it failed
    results: str  # where it writes, as the cluster sees it
    date: str | None  # of a batch, whose folder is results/date
    submitted: datetime
    ended: datetime | None


def is_study(details: JobDetails) -> bool:
    return bool(details.submission_id) and MARK in (details.metadata or {})


def as_job(details: JobDetails) -> Job:
    code, over = details.driver_exit_code, details.status.is_terminal()
    status = _STATUSES.get(details.status.value, "infeasible" if code == _INFEASIBLE_EXIT else "failed")
    return Job(
        id=details.submission_id,
        name=details.metadata[MARK],
        status=status,
        exit_status=(code if code in range(_INFEASIBLE_EXIT + 1) else 1) if over else None,
        message=failure(details) if status == "failed" else "",
        results=details.metadata["results"],
        date=details.metadata.get("date"),
        submitted=_moment(details.start_time),
        ended=_moment(details.end_time) if over and details.end_time else None,
    )


def failure(details: JobDetails) -> str:
    """Ray's message ends with the last lines of the log."""
    message = (details.message or "").strip()
    if (code := details.driver_exit_code) is None:
        return message
    if code < 0:
        return f"Its driver was killed by signal {-code}. If nobody did that, check the head node's memory."
    errors = re.search(r"^error: (.*)", message, re.MULTILINE | re.DOTALL)
    return errors[1] if errors else message.rpartition("\n")[2]


def _moment(milliseconds: int) -> datetime:
    return datetime.fromtimestamp(milliseconds // 1000, UTC)
