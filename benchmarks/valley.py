"""Writes the made-up series of the shipped scenario `valley-day`: python -m benchmarks.valley"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

FOLDER = Path(__file__).parents[1] / "scenarios" / "valley"
DAY = "2025-10-14"


def weather(rng: np.random.Generator, hours: int, memory: float) -> np.ndarray:
    """A standard normal process, each hour correlated with the one before."""
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.standard_normal(hours))


def wind_mw(speed: np.ndarray) -> np.ndarray:
    """The power curve is what makes the errors skewed, and biased at either end."""
    return (200 / (1 + np.exp(-1.8 * (speed - 0.3)))).round().astype(int)


def main() -> None:
    rng, hour = np.random.default_rng(7), np.arange(24)
    times = pd.date_range("2025-01-01", "2025-12-31 23:00", freq="h")
    speed = weather(rng, len(times), 0.95)
    forecast = pd.Series(wind_mw(speed), times)
    actual = pd.Series(wind_mw(0.9 * speed + 0.35 * weather(rng, len(times), 0.8)), times)
    calendar = {"Year": times.year, "Month": times.month, "Day": times.day, "Period": times.hour + 1}
    shape = 0.62 + 0.26 * np.exp(-(((hour - 9.5) / 3.2) ** 2)) + 0.38 * np.exp(-(((hour - 18.5) / 2.8) ** 2))
    tables = {
        "wind-forecast": {**calendar, "Wind": forecast.to_numpy()},
        "wind-actual": {**calendar, "Wind": actual.to_numpy()},
        "loads": {"time": hour, "1": (500 * shape).round(), "2": (45 + 55 * shape).round()},
        "available": {
            "time": hour,
            "Wind": forecast[DAY].to_numpy(),
            "Sun": (105 * np.sin(np.pi * (hour - 6.5) / 11).clip(0) * (abs(hour - 12) < 6)).round(),
        },
        "river": {"time": hour, "River": np.where((hour > 6) & (hour < 22), 28, 18)},
    }
    for name, columns in tables.items():
        pd.DataFrame(columns).astype(int).to_csv(FOLDER / f"{name}.csv", index=False, lineterminator="\n")


if __name__ == "__main__":
    main()
