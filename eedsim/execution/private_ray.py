"""A single-node Ray that keeps to itself.

Left to its defaults, Ray joins any cluster that it finds, listens on every interface, and asks the
cloud providers' metadata addresses where it is, even with usage statistics off. The last happens
in `UsageStatsHead.run`, unless `~/ray_bootstrap_config.yaml` exists. `head.py` avoids that reporter
if it can, and the file is there in any case.

Whatever is used of Ray's private parts here and there is a shortcut, and may be gone.
"""

import os
import re
import secrets
import site
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO

from eedsim.errors import RunError
from eedsim.execution.driver import connected, uninterrupted

_HEAD = Path(__file__).with_name("head.py")
_TOKEN = secrets.token_hex(32)  # one for the process, since Ray may remember it

# Each would tie the private Ray to something outside it.
_FOREIGN = (
    "RAY_ADDRESS",
    "RAY_API_SERVER_ADDRESS",
    "RAY_AUTH_TOKEN_PATH",
    "RAY_DASHBOARD_AGGREGATOR_AGENT_EVENTS_EXPORT_ADDR",
    "RAY_GCS_SERVER_PORT",
    "RAY_JOB_CONFIG_JSON_ENV_VAR",
    "RAY_REDIS_ADDRESS",
    "RAY_RUNTIME_ENV_HOOK",
)


@contextmanager
def environment(changes: Mapping[str, str | None]) -> Iterator[None]:
    """Set environment variables for a while. None removes one."""

    def apply(values: Mapping[str, str | None]) -> None:
        for name, value in values.items():
            os.environ.pop(name, None)
            if value is not None:
                os.environ[name] = value

    before = {name: os.environ.get(name) for name in changes}
    apply(changes)
    try:
        yield
    finally:
        apply(before)


def scratch_home(folder: Path) -> dict[str, str]:
    """The variables under which Ray's processes find the bootstrap file, and still find Python's."""
    (folder / "ray_bootstrap_config.yaml").write_text("{}\n")
    return {
        "HOME": str(folder),
        "USERPROFILE": str(folder),
        "PYTHONUSERBASE": site.getuserbase(),
        "XDG_CACHE_HOME": os.environ.get("XDG_CACHE_HOME", str(Path.home() / ".cache")),
    }


def private_settings() -> dict[str, str | None]:
    return {
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # despite its name: 127.0.0.1 on every system
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
        "RAY_AUTH_MODE": "token",  # other users of this machine can reach loopback too
        "RAY_AUTH_TOKEN": _TOKEN,
        **dict.fromkeys(_FOREIGN),
    }


@contextmanager
def loopback_settings() -> Iterator[None]:
    """Make this process, and the Ray processes that it starts, use loopback and a token of their own."""
    with environment(private_settings()), ExitStack() as stack:
        with suppress(ImportError, AttributeError):
            from ray._private import ray_constants

            # Ray reads this one variable on import, which may have happened already.
            stack.callback(setattr, ray_constants, "ENABLE_RAY_CLUSTER", ray_constants.ENABLE_RAY_CLUSTER)
            ray_constants.ENABLE_RAY_CLUSTER = False
        forget_token()
        stack.callback(forget_token)
        yield


def forget_token() -> None:
    """Ray reads its token, and whether to use one, once for each process, unless told to read them again."""
    with suppress(ImportError, AttributeError):
        from ray._raylet import AuthenticationTokenLoader, Config

        Config.initialize("")
        AuthenticationTokenLoader.instance().reset_cache()


def scratch_folder() -> tempfile.TemporaryDirectory[str]:
    """Ray's sockets live in this folder, and a socket's path may have only 103 bytes."""
    short = "/tmp" if len(tempfile.gettempdir()) > 20 and Path("/tmp").is_dir() else None
    return tempfile.TemporaryDirectory(prefix="eedsim", dir=short, ignore_cleanup_errors=True)


@contextmanager
def private_ray(cpus: int | None) -> Iterator[None]:
    with starting_head(cpus) as address, connected(address.result()):
        yield


@contextmanager
def starting_head(cpus: int | None) -> Iterator[Future[str]]:
    """Its address, once it is up."""
    with ExitStack() as stack:
        stack.enter_context(loopback_settings())
        with uninterrupted():  # so that nothing is begun without its end being arranged
            folder = Path(stack.enter_context(scratch_folder()))
            log = stack.enter_context(tempfile.TemporaryFile("w+", errors="replace"))
            reader = stack.enter_context(ThreadPoolExecutor(1))
            head = _start_head(folder, cpus, log)
            stack.callback(_end_head, head)
        yield reader.submit(_address_of, head, log)


def _start_head(folder: Path, cpus: int | None, log: IO[str]) -> subprocess.Popen[str]:
    """In a session of its own, so that a signal to the study's process group leaves Ray to be ended in order."""
    return subprocess.Popen(
        [sys.executable, "-P", _HEAD, folder, *([str(cpus)] if cpus else [])],
        env=os.environ | scratch_home(folder),
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=log,
        text=True,
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),  # the same on Windows
    )


def _address_of(head: subprocess.Popen[str], log: IO[str]) -> str:
    assert head.stdout
    for line in head.stdout:
        if re.fullmatch(r"\S+:\d+", address := line.strip()):  # Ray may have something to say too
            return address
    head.wait()
    log.seek(0)
    reason = log.read().strip().rpartition("\n")[2]
    raise RunError(f"Ray could not start on this machine ({reason}). Use --executor inline.")


def _end_head(head: subprocess.Popen[str]) -> None:
    """Closing its input ends it. A signal is quicker, but on Windows that would kill it before it had tidied up."""
    with uninterrupted(), head:
        if sys.platform != "win32":
            head.terminate()
        assert head.stdin
        head.stdin.close()
        head.wait()
