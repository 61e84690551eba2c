import os
import subprocess
import sys
import zipfile
from pathlib import Path

from support import command


def test_the_wheel_runs_a_shipped_scenario_outside_the_checkout(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", tmp_path]
    subprocess.run(build, cwd=Path(__file__).parents[1], check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    bundled = tmp_path / "site/eedsim/scenario/bundled"
    (bundled / "ieee30-d1.toml").rename(bundled / "only-in-the-wheel.toml")

    environment = {**os.environ, "PYTHONPATH": str(tmp_path / "site")}
    run = command(
        "run", "only-in-the-wheel", "--set", "search.generations=2", "--out", "out", cwd=tmp_path, env=environment
    )
    assert run.returncode == 0, run.stderr
    assert (tmp_path / "out/report.html").is_file()
