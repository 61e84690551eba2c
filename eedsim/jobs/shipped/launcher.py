"""A job's entrypoint. Its arguments come from order.json, so no shell ever reads a name or a path."""

import json
import os
import sys
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path


def main() -> None:
    order = json.loads(Path("order.json").read_bytes())
    try:
        installed = version("eedsim")
    except PackageNotFoundError:
        sys.exit(f"error: The cluster's Python ({sys.executable}) has no eedsim. Install it on every node.")
    if order["eedsim"] not in (None, installed):
        sys.exit(f"error: The cluster has eedsim {installed}, but the client has {order['eedsim']}. Install the same.")
    os.execv(sys.executable, [sys.executable, "-m", *order["command"]])


if __name__ == "__main__":
    main()
