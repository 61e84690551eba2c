"""Making this process a driver of a Ray cluster, and failing promptly where Ray would retry for minutes."""

import os
import re
import signal
import socket
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import psutil

from eedsim.errors import InputError, RunError

TOKEN_REMEDY = (
    "Set RAY_AUTH_MODE=token, and RAY_AUTH_TOKEN to what `ray get-auth-token` prints on the head node. "
    "For a cluster without authentication, set RAY_AUTH_MODE=disabled."
)

_ANSWER_PATIENCE_S = 10.0
_HEAD = re.compile(r"([\w.-]+|\[[\da-fA-F:]+\]):\d{1,5}")
_NO_CLUSTER = "No Ray cluster runs on this machine. Start one, or leave out the address."
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def check_address(address: str) -> None:
    if address.startswith(("http://", "https://")):
        raise InputError(
            f"address: {address} is a Jobs address. Give it to `eedsim submit`. To drive a cluster directly, "
            "run on one of its nodes with the head's HOST:PORT (usually port 6379), or auto."
        )
    if address != "auto" and not _HEAD.fullmatch(address):
        raise InputError(f"address: '{address}' names no Ray head. Give HOST:PORT, as in 10.0.0.5:6379, or auto.")


@contextmanager
def driving(address: str) -> Iterator[None]:
    """Join the cluster that the user named."""
    check_address(address)
    head = _find_head(address)
    with ExitStack() as stack:
        try:
            stack.enter_context(connected(head))
        except Exception as error:
            raise RunError(_explain(head, error)) from error
        yield


@contextmanager
def connected(head: str) -> Iterator[None]:
    import ray

    try:
        with uninterrupted(), warnings.catch_warnings(action="ignore", category=FutureWarning):  # 2.52's tip on GPUs
            ray.init(address=head, logging_level="critical", log_to_driver=False)
        yield
    finally:
        with uninterrupted():
            ray.shutdown()


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Put off Ctrl-C and SIGTERM until the block has ended, and undo Ray's own handling of them."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    received: list[int] = []
    before = {number: signal.signal(number, lambda number, _: received.append(number)) for number in _STOP_SIGNALS}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler or signal.SIG_DFL)
        if received:
            signal.raise_signal(received[0])


def _find_head(address: str) -> str:
    head = os.environ.get("RAY_ADDRESS") or address if address == "auto" else address
    if _HEAD.fullmatch(head) and not (_listens(head) and _speaks_grpc(head)):
        raise RunError(
            f"No Ray cluster answers at {head}. Check that it is running, and that this is the head's "
            "port (usually 6379) and not the dashboard's."
        )
    if any(process.info["name"] in ("raylet", "raylet.exe") for process in psutil.process_iter(["name"])):
        return head
    if head == "auto":
        raise RunError(_NO_CLUSTER)
    raise RunError(f"This machine is no node of the cluster at {head}. Run on one that is, or use `eedsim submit`.")


def _listens(head: str) -> bool:
    host, _, port = head.rpartition(":")
    try:
        socket.create_connection((host.strip("[]"), int(port)), _ANSWER_PATIENCE_S).close()
    except (OSError, OverflowError):
        return False
    return True


def _speaks_grpc(head: str) -> bool:
    """A refusal will do as an answer. Trouble with the token is left for `ray.init` to find."""
    import grpc

    if os.environ.get("RAY_USE_TLS", "").lower() in ("1", "true"):
        return True
    with grpc.insecure_channel(head, options=[("grpc.enable_http_proxy", 0)]) as channel:
        try:
            channel.unary_unary("/grpc.health.v1.Health/Check")(b"", timeout=_ANSWER_PATIENCE_S)
        except grpc.RpcError as error:
            return error.code() not in (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.DEADLINE_EXCEEDED)
    return True


def _explain(head: str, error: Exception) -> str:
    from ray.exceptions import AuthenticationError

    if head == "auto" and "Could not find any running Ray" in str(error):
        return _NO_CLUSTER
    if isinstance(error, AuthenticationError) or "InvalidAuthToken" in f"{error} {error.__context__}":
        return f"The cluster at {head} refused this client: its token is missing or wrong. {TOKEN_REMEDY}"
    cause = error.__cause__ or (error if str(error) else error.__context__)
    if "Version mismatch" in str(cause):
        return f"The cluster at {head} runs another Ray or Python. Install the same on both.\n{cause}"
    return f"The cluster at {head} cannot be joined: {cause}"
