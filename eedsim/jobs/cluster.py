"""`Cluster`: submitting studies as Ray jobs, watching them, and fetching their results."""

import datetime as dt
import re
import secrets
import time
from collections.abc import Iterator
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING

from ray.job_submission import JobDetails, JobStatus

from eedsim.errors import InputError, RunError
from eedsim.jobs.job import MARK, Job, as_job, failure, is_study
from eedsim.jobs.package import ENTRYPOINT, new_package
from eedsim.jobs.server import JobServer, NotFound

if TYPE_CHECKING:
    from eedsim.jobs.order import Work

_ASK_EVERY_S = 0.5
_NODE_PATIENCE_S = 60.0  # to stop a job, or to start one that needs no CPU


class Cluster:
    """A Ray cluster, by the URL of its dashboard. The token is Ray's: RAY_AUTH_TOKEN, or its token file.

    Methods take a `Job` or its id.
    """

    def __init__(self, address: str) -> None:
        self._server = JobServer(address)

    def submit(
        self,
        work: "Work",
        *,
        results: str | Path | None = None,
        date: dt.date | str | None = None,
        workers: int | None = None,
        resume: bool = False,
        overwrite: bool = False,
    ) -> Job:
        """Check a scenario or a batch, and start it with all its files. It may be loaded, a file or a shipped name.

        `results` is what `out` is to `run` and `run_batch`, as the cluster sees it. By default it is a
        new folder on the head node. `resume` and `overwrite` apply to a scenario's, `date` to a batch's.
        """
        from eedsim.jobs.order import order_for

        self._server.require_same_ray()
        order = order_for(work, None if results is None else str(results), date, workers, resume, overwrite)
        metadata = {MARK: order.work.name, "results": order.results, **({"date": order.date} if order.date else {})}
        with new_package() as package:
            archive = package.seal(order.command(package.folder), version("eedsim"))
            self._start(order.id, archive, metadata=metadata)
        return self.status(order.id)

    def jobs(self) -> list[Job]:
        """The studies that the cluster has on record, oldest first."""
        studies = filter(is_study, self._server.list_jobs())
        return [as_job(details) for details in sorted(studies, key=lambda details: details.start_time)]

    def status(self, job: Job | str) -> Job:
        return as_job(self._details(job))

    def logs(self, job: Job | str, *, follow: bool = False) -> Iterator[str]:
        """The job's output, line by line. With `follow`, until the job has ended."""
        shown = 0
        while True:
            details = self._details(job)
            last = not follow or details.status.is_terminal()
            text = self._server.get_job_logs(details.submission_id)
            whole = len(text) if last else text.rfind("\n") + 1
            yield from text[shown:whole].splitlines()
            if last:
                return
            shown = max(shown, whole)
            time.sleep(_ASK_EVERY_S)

    def wait(self, job: Job | str) -> Job:
        """Returns once the job has ended, in whatever way."""
        while (current := self.status(job)).exit_status is None:
            time.sleep(_ASK_EVERY_S)
        return current

    def cancel(self, job: Job | str) -> Job:
        """Stop the job and wait until it has ended. Its checkpoint stays."""
        started = time.monotonic()
        while (current := self.status(job)).exit_status is None:
            if time.monotonic() - started > _NODE_PATIENCE_S:
                raise RunError(f"{current.id} is still {current.status}: its node does not respond. Look at the head.")
            self._server.stop_job(current.id)  # each time, for Ray drops a stop that comes too early
            time.sleep(_ASK_EVERY_S)
        return current

    def fetch(self, job: Job | str, out: str | Path, *, overwrite: bool = False) -> str:
        """Copy an ended job's folder to a path or URI, and return where it is: `out`, or a batch's `out`/date."""
        from eedsim.jobs.delivery import deliver, destination
        from eedsim.jobs.parcel import unpack

        details = self._details(job)
        current = as_job(details)
        if current.exit_status is None:
            raise RunError(f"{current.id} is still {current.status}. Wait for it with `eedsim logs --follow`.")
        folder = destination(out, current.date, overwrite)
        # The job's folder may be on the disk of the node that ran it.
        node = details.driver_node_id if "://" not in current.results else None
        deliver(unpack(self._carry(current, node)), folder, overwrite)
        return folder.label

    def _details(self, job: Job | str) -> JobDetails:
        job_id = job.id if isinstance(job, Job) else job
        with suppress(NotFound):
            if re.fullmatch(r"[\w-]+", job_id) and is_study(details := self._server.get_job_info(job_id)):
                return details
        raise InputError(f"{job_id}: the cluster at {self._server.url} knows no such job. `eedsim jobs` lists them.")

    def _start(self, job_id: str, archive: Path, **options: object) -> None:
        runtime_env = {"working_dir": str(archive)}
        self._server.submit_job(submission_id=job_id, entrypoint=ENTRYPOINT, runtime_env=runtime_env, **options)

    def _carry(self, job: Job, node: str | None) -> str:
        """The log of a short job that prints the result as a parcel."""
        carrier = f"fetch-{job.id}-{secrets.token_hex(4)}"
        with new_package() as package:
            archive = package.seal(["eedsim.jobs.parcel", job.results, *filter(None, [job.date])], None)
            self._start(carrier, archive, entrypoint_label_selector={"ray.io/node-id": node} if node else None)
        try:
            started = time.monotonic()
            while not (details := self._server.get_job_info(carrier)).status.is_terminal():
                if details.status == JobStatus.PENDING and time.monotonic() - started > _NODE_PATIENCE_S:
                    raise RunError(f"{job.id} cannot be fetched: the node that holds its result does not respond.")
                time.sleep(_ASK_EVERY_S)
            if details.status != JobStatus.SUCCEEDED:
                raise RunError(f"{job.id} cannot be fetched. {failure(details)}")
            return self._server.get_job_logs(carrier)
        finally:
            with suppress(RunError):
                self._server.stop_job(carrier)
                self._server.delete_job(carrier)
