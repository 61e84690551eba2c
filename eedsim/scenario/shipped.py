"""Finding a scenario: a path, or the name of one that comes with eedsim."""

from pathlib import Path

from eedsim.errors import InputError, suggestion

_IN_WHEEL = Path(__file__).parent / "bundled"
FOLDER = _IN_WHEEL if _IN_WHEEL.is_dir() else Path(__file__).parents[2] / "scenarios"


def shipped_scenarios() -> dict[str, Path]:
    return {path.stem: path for path in sorted(FOLDER.glob("*.toml"))}


def shipped_batches() -> dict[str, Path]:
    return {path.stem: path for path in sorted(FOLDER.glob("batches/*.toml"))}


def locate(source: str | Path, shipped: dict[str, Path] | None = None) -> Path:
    """A file of the user's wins over a shipped one of the same name."""
    path = Path(source)
    shipped = shipped_scenarios() if shipped is None else shipped
    if path.is_file():
        return path
    if str(source) in shipped:
        return shipped[str(source)]
    for inside in (path / "scenario.toml", path / "inputs" / "scenario.toml"):
        if inside.is_file():
            return inside
    if str(source) in shipped_batches():
        raise InputError(f"{source}: this is a batch of studies. Run it with: eedsim batch {source}")
    remedy = "Check the path." if path.suffix or len(path.parts) > 1 else suggestion(str(source), shipped)
    raise InputError(f"{source}: there is no such file, and none of that name comes with eedsim. {remedy}")
