"""Ray's own Jobs client, made to keep to its address, to give up in time, and to say why."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from http import HTTPStatus
from typing import Any

import ray
import requests
from ray.exceptions import AuthenticationError
from ray.job_submission import JobSubmissionClient

from eedsim.errors import InputError, RunError
from eedsim.execution.driver import TOKEN_REMEDY
from eedsim.execution.private_ray import environment

_GREETING_PATIENCE_S = 10.0
_PATIENCE_S = 120.0  # for one request, which may carry a whole result
_REMEDY = "Check that the cluster is running, and that this is its dashboard's address (usually port 8265)."


class NotFound(RunError):
    """The server does not know what was asked for."""


class JobServer(JobSubmissionClient):
    def __init__(self, address: str) -> None:
        self.url = _as_url(address)
        self._wants_token = _wants_token(self.url)
        logging.getLogger("ray.dashboard.modules.dashboard_sdk").setLevel(logging.WARNING)  # it narrates uploads
        # Ray lets these two override the address that it is given.
        with environment({"RAY_ADDRESS": None, "RAY_API_SERVER_ADDRESS": None}), self._explaining():
            super().__init__(self.url)

    def require_same_ray(self) -> None:
        theirs = self._server_ray_version
        if theirs.split(".")[:2] != ray.__version__.split(".")[:2]:
            raise RunError(
                f"The cluster at {self.url} runs Ray {theirs}, but this client has {ray.__version__}. "
                f"Install the same here: pip install 'ray[default]=={theirs}'"
            )

    def _do_request(self, method: str, endpoint: str, **options: Any) -> requests.Response:
        with self._explaining():
            return super()._do_request(method, endpoint, timeout=(_GREETING_PATIENCE_S, _PATIENCE_S), **options)

    def _raise_error(self, response: requests.Response) -> None:
        failure = NotFound if response.status_code == HTTPStatus.NOT_FOUND else RunError
        reason = response.text.strip().rpartition("\n")[2][:500]  # the end of a traceback
        raise failure(f"The cluster at {self.url} answered {response.status_code}: {reason}")

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except AuthenticationError as error:
            if self._wants_token:
                raise RunError(
                    f"The cluster at {self.url} refused this client: its token is missing or wrong. {TOKEN_REMEDY}"
                ) from error
            raise RunError(f"The cluster at {self.url} takes no token. Set RAY_AUTH_MODE=disabled.") from error
        except requests.RequestException as error:
            raise _unreachable(self.url, error) from error


def _as_url(address: str) -> str:
    url = (address if "://" in address else f"http://{address}").rstrip("/")
    if address in ("auto", "local") or not re.fullmatch(r"https?://[^\s/?#]+(/[^\s?#]*)?", url):
        raise InputError(f"address: '{address}' is no Jobs address. Give the dashboard's, as in http://127.0.0.1:8265.")
    return url


def _wants_token(url: str) -> bool:
    """Asked without the token. Ray's client would complain of a missing one before it looked for the cluster."""
    try:
        response = requests.get(f"{url}/api/version", timeout=_GREETING_PATIENCE_S)
    except requests.RequestException as error:
        raise _unreachable(url, error) from error
    if response.status_code in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
        return True
    if not response.ok or "ray_version" not in response.text:
        raise RunError(f"What answers at {url} is no Ray Jobs server (HTTP {response.status_code}). {_REMEDY}")
    return False


def _unreachable(url: str, error: requests.RequestException) -> RunError:
    if isinstance(error, requests.exceptions.SSLError):
        return RunError(f"No secure connection to {url}: check https:// and REQUESTS_CA_BUNDLE.\n{error}")
    in_time = " in time" if isinstance(error, requests.Timeout) else ""
    return RunError(f"No Ray cluster answers at {url}{in_time}. {_REMEDY}")
