"""A single-node Ray that keeps to itself.

Left to its defaults, Ray joins any cluster that it finds, listens on every interface, and asks the
cloud providers' metadata addresses where it is, even with usage statistics off. The last happens
in `UsageStatsHead.run`, unless `~/ray_bootstrap_config.yaml` exists.
"""

import os
import secrets
import site
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path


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
        "RAY_AUTH_TOKEN": secrets.token_hex(32),
        "RAY_AUTH_TOKEN_PATH": None,
        "RAY_ADDRESS": None,
    }


@contextmanager
def loopback_settings() -> Iterator[None]:
    """Make this process, and the Ray processes that it starts, use loopback and a token of their own."""
    with environment(private_settings()):
        from ray._private import ray_constants

        # Ray reads this one variable on import, which may have happened already.
        was_enabled, ray_constants.ENABLE_RAY_CLUSTER = ray_constants.ENABLE_RAY_CLUSTER, False
        forget_token()
        try:
            yield
        finally:
            ray_constants.ENABLE_RAY_CLUSTER = was_enabled
            forget_token()


def forget_token() -> None:
    """Ray reads its token once for each process, unless told to read it again."""
    from ray._raylet import AuthenticationTokenLoader

    AuthenticationTokenLoader.instance().reset_cache()


@contextmanager
def private_ray(cpus: int | None) -> Iterator[None]:
    import ray

    # Ray's sockets live in this folder, and a socket's path may have only 103 bytes.
    short = "/tmp" if len(tempfile.gettempdir()) > 20 and Path("/tmp").is_dir() else None
    with (
        tempfile.TemporaryDirectory(prefix="eedsim", dir=short, ignore_cleanup_errors=True) as folder,
        loopback_settings(),
    ):
        try:
            with environment(scratch_home(Path(folder))):
                ray.init(
                    address="local",
                    num_cpus=cpus,
                    num_gpus=0,
                    object_store_memory=512 << 20,
                    include_dashboard=False,
                    logging_level="error",
                    log_to_driver=False,
                    _node_ip_address="127.0.0.1",
                    _temp_dir=folder,
                )
            yield
        finally:
            ray.shutdown()
