import pytest

UNITS = """\
name,p_min_mw,p_max_mw,cost_const,cost_linear,cost_quadratic,emission_const,emission_linear,emission_quadratic{ramps}
Gas,10,200,0,30,0.05,0,0.4,0.001{gas}
Coal,10,200,0,10,0.02,0,0.9,0.002{coal}
"""

SCENARIO = """\
name = "plant"
system = { units = "units.csv", demand_mw = 150 }
search = { population = 6, generations = 2, points = 3 }
validation = { samples = 64 }
"""


@pytest.fixture
def write_batch(tmp_path):
    """Writes batch.toml beside a two-unit scenario, plant.toml, and its profile, day.csv."""
    folder = tmp_path / "inputs"
    folder.mkdir()
    (folder / "plant.toml").write_text(SCENARIO)
    (folder / "units.csv").write_text(UNITS.format(ramps=",ramp_up_mw,ramp_down_mw", gas=",30,30", coal=",10,10"))
    (folder / "unramped.csv").write_text(UNITS.format(ramps="", gas="", coal=""))

    def write(*entries, demands_mw=(150, 180, 160), name="night"):
        (folder / "day.csv").write_text("\n".join(["demand_mw", *map(str, demands_mw)]))
        tables = [entry if "scenario =" in entry else f'scenario = "plant.toml"\n{entry}' for entry in entries]
        text = "\n[[study]]\n".join([f"format = 1\nname = '{name}'", *tables])
        (folder / "batch.toml").write_text(text, encoding="utf-8")
        return folder / "batch.toml"

    return write


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"
