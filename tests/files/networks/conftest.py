"""A small MATPOWER case of our own, and ways to load it from a file."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pytest

from eedsim.errors import InputError
from eedsim.files.networks import load_network

BUS = {"bus_i": 0, "type": 1, "Pd": 0, "Qd": 0, "Gs": 0, "Bs": 0, "area": 1, "Vm": 1, "Va": 0}
BUS |= {"baseKV": 110, "zone": 1, "Vmax": 1.1, "Vmin": 0.9}
GEN = {"bus": 0, "Pg": 0, "Qg": 0, "Qmax": 80, "Qmin": -40, "Vg": 1.02, "mBase": 100, "status": 1}
GEN |= {"Pmax": 200, "Pmin": 5}
BRANCH = {"fbus": 0, "tbus": 0, "r": 0.02, "x": 0.1, "b": 0.04, "rateA": 0, "rateB": 0, "rateC": 0}
BRANCH |= {"ratio": 0, "angle": 0, "status": 1, "angmin": -360, "angmax": 360}
DEFAULTS = {"bus": BUS, "gen": GEN, "branch": BRANCH}


@dataclass
class SmallCase:
    """Rows are given by the columns in which they differ from the defaults above."""

    rows: dict[str, list[dict]]
    base_mva: float = 100
    gencost: list[list[float]] = field(default_factory=list)

    def change(self, table, row, **values):
        """Rows count from 1, as in messages. The row after the last is a new one."""
        if row > len(self.rows[table]):
            self.rows[table].append({})
        self.rows[table][row - 1].update(values)
        return self

    def tables(self):
        tables = {name: pd.DataFrame([DEFAULTS[name] | row for row in rows]) for name, rows in self.rows.items()}
        costs = {"gencost": np.array(self.gencost, dtype=float)} if self.gencost else {}
        return {name: table.to_numpy(dtype=float) for name, table in tables.items()} | costs

    def text(self):
        lines = ["function mpc = small", "mpc.version = '2';", f"mpc.baseMVA = {self.base_mva};"]
        for name, table in self.tables().items():
            lines += [f"mpc.{name} = [", *("\t".join(f"{x:.10g}" for x in row) + ";" for row in table), "];"]
        return "\n".join(lines) + "\n"


@pytest.fixture
def case():
    """A ring of four buses, with generators at 1 and 2."""
    bus = [
        {"bus_i": 1, "type": 3},
        {"bus_i": 2, "type": 2, "Pd": 10},
        {"bus_i": 3, "Pd": 60, "Qd": 20},
        {"bus_i": 4, "Pd": 45, "Qd": 10},
    ]
    branch = [{"fbus": start, "tbus": end} for start, end in ((1, 2), (2, 3), (3, 4), (4, 1))]
    return SmallCase({"bus": bus, "gen": [{"bus": 1}, {"bus": 2, "Pg": 40}], "branch": branch})


@pytest.fixture
def load(tmp_path):
    """Loads text or bytes as the file of the given name."""

    def load(content, name="small.m"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_network(path)

    return load


@pytest.fixture
def refusal(load):
    """The message with which such a file is refused."""

    def refusal(content, name="small.m"):
        with pytest.raises(InputError) as caught:
            load(content, name)
        return str(caught.value)

    return refusal
