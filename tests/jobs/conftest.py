import os
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import pytest
from ray.cluster_utils import Cluster
from servers import free_port

from eedsim.execution.driver import driving, uninterrupted
from eedsim.execution.private_ray import environment, loopback_settings, scratch_folder, scratch_home

# By default Ray takes about 20 s to declare a node dead.
_QUICK_TO_MISS_A_NODE = {"health_check_initial_delay_ms": 0, "health_check_period_ms": 500}


@dataclass(frozen=True)
class Nodes:
    """Each has one CPU, on loopback and behind a token."""

    ray: Cluster
    home: Path
    url: str

    def add_node(self, **options):
        # Without the virtual environment on its PATH, as under systemd or `.venv/bin/ray start`.
        settings = {**scratch_home(self.home), "PATH": os.defpath}
        with environment(settings), uninterrupted():
            return self.ray.add_node(num_cpus=1, resources={"TPU": 0}, node_ip_address="127.0.0.1", **options)


@contextmanager
def head_node(serves_jobs):
    with ExitStack() as stack:
        home = Path(stack.enter_context(scratch_folder()))
        stack.enter_context(loopback_settings())
        stack.enter_context(environment({"RAY_TMPDIR": str(home)}))  # or `--address auto` would find this cluster
        port = free_port()
        nodes = Nodes(Cluster(), home, f"http://127.0.0.1:{port}")
        stack.callback(nodes.ray.shutdown)
        nodes.add_node(
            include_dashboard=serves_jobs,
            dashboard_host="127.0.0.1",
            dashboard_port=port,
            dashboard_agent_listen_port=free_port(),
            no_monitor=True,
            _system_config=_QUICK_TO_MISS_A_NODE,
        )
        yield nodes


@pytest.fixture(scope="module")
def nodes():
    """A head with a Jobs server, and a worker."""
    with head_node(serves_jobs=True) as nodes:
        nodes.add_node()
        yield nodes


@pytest.fixture
def expendable_nodes():
    """A head that this process has joined, and a worker that may be removed.

    Ray 2.52 seats a driver, the Jobs server's included, on any node of its machine, and it dies with that node. So no
    other test shares this cluster, and the worker comes last.
    """
    with head_node(serves_jobs=False) as nodes, driving(nodes.ray.address):
        nodes.add_node()
        yield nodes
