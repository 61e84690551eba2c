"""Tells a job's shell which Python runs Ray, for the one on its PATH may be any other.

Ray puts a job's files on the PYTHONPATH of the worker that starts the entrypoint. So that worker's
Python imports this as it starts, and the entrypoint inherits its environment.
"""

import os
import sys
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from pathlib import Path

os.environ.setdefault("EEDSIM_PYTHON", sys.executable)

# The cluster's own sitecustomize, which this one hides, must still run.
_elsewhere = [entry for entry in sys.path if Path(entry).resolve() != Path(__file__).resolve().parent]
if (_hidden := PathFinder.find_spec("sitecustomize", _elsewhere)) and _hidden.loader:
    _hidden.loader.exec_module(module_from_spec(_hidden))
