"""Taking hold of a result folder: nothing in it is lost unasked, and two runs never share it."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

from filelock import FileLock, Timeout

from eedsim.errors import InputError, RunError
from eedsim.results.result import FORMAT, SUMMARY, UNFINISHED, read_summary, write_inputs, write_summary
from eedsim.results.store import Folder
from eedsim.scenario.scenario import Scenario
from eedsim.study.checkpoint import Checkpoint

LOCK = ".lock"
CHECKPOINT = "checkpoint"


class FolderBusy(RunError):
    """Another process is writing this folder."""


def earlier_run(folder: Folder, scenario: Scenario, resume: bool, overwrite: bool) -> dict[str, Any] | None:
    """The summary of the run to go on with, if there is one. Raises InputError if the folder is not to be used."""
    if resume and overwrite:
        raise InputError("--resume keeps what --overwrite discards. Give one of the two.")
    if not set(folder.names()) - {LOCK}:
        return None
    if not folder.has(SUMMARY):
        raise InputError(f"{folder}: this folder holds other files. Give --out a new or empty folder.")
    summary = read_summary(folder)
    if overwrite:
        return None
    if not resume:
        remedy = "--resume to go on with it, " if summary["status"] == UNFINISHED else ""
        raise InputError(f"{folder}: there is a result here already. Give {remedy}another --out, or --overwrite.")
    before = summary["inputs"]
    if changed := sorted(name for name in {*before, *scenario.hashes} if before.get(name) != scenario.hashes.get(name)):
        raise InputError(
            f"{folder}: the inputs have changed since this study began ({', '.join(changed)}). "
            f"Resume {folder / 'inputs'} instead, or start afresh with --overwrite."
        )
    return summary


@contextmanager
def locked(folder: Folder) -> Iterator[None]:
    """The operating system frees the lock when its holder dies. Object stores have no locks."""
    if folder.local is None:
        yield
        return
    try:
        folder.local.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder.local / LOCK).acquire(blocking=False)
    except Timeout as error:
        raise FolderBusy(f"{folder}: another run is writing here. Wait for it, or give another --out.") from error
    except OSError as error:
        raise InputError(f"{folder}: this folder cannot be written ({error.strerror}). Give another --out.") from error
    with lock:
        yield


@contextmanager
def unfinished(folder: Folder, scenario: Scenario, heading: Mapping[str, Any], fresh: bool) -> Iterator[Checkpoint]:
    """Mark the folder unfinished, and keep a checkpoint in it until the block has ended well."""
    if fresh:
        folder.remove(CHECKPOINT)
    write_summary({"format": FORMAT, "status": UNFINISHED, **heading}, folder)
    if fresh:
        for name in folder.names():
            if name.startswith(("front.", "history.", "limits.", "instances.", "report.", "inputs/")):
                folder.remove(name)
    write_inputs(scenario.files, folder)
    checkpoint = Checkpoint(folder / CHECKPOINT)
    try:
        yield checkpoint
    except BaseException:
        with suppress(RunError):
            checkpoint.save()
        raise
    folder.remove(CHECKPOINT)
