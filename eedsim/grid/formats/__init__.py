"""Readers that turn MATPOWER and pandapower networks into a `Network`.

Importing pandapower takes seconds, so the modules here do it only once a file has passed its checks.
"""

from eedsim.grid.formats.network import Generator, Network
from eedsim.grid.formats.sources import load_network, network_to_json, outline_network

__all__ = ["Generator", "Network", "load_network", "network_to_json", "outline_network"]
