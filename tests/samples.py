"""Simulated tables for the manual's commands, at lengths whose kernels other tests compile."""

import numpy as np
import pandas as pd

STATES = np.array([[18, 53], [71, 57], [117, 41], [109, 25]])
"""The flow and speed of each cluster in `lane`."""


def times_of_day(rng, n):
    """In hours, with peaks at 8:00 and 17:00."""
    peaks = rng.choice([8, 17], n) + 1.2 * rng.standard_cauchy(n)
    return np.where(rng.random(n) < 0.2, rng.uniform(0, 24, n), peaks) % 24


def lane(rng, n):
    frame = pd.DataFrame(rng.normal(STATES[np.arange(n) % 4], [5, 1.5]), columns=["flow", "speed"])
    return frame.assign(date="2024-04-19", time=[f"{i // 60}:{i % 60:02}" for i in range(n)])


def write(folder):
    rng = np.random.default_rng(0)
    day = pd.date_range("2024-04-19", periods=96, freq="15min")
    vehicles = [np.histogram(times_of_day(rng, 20_000), 96, (0, 24))[0] for _ in range(2)]
    wind = np.degrees(rng.vonmises(np.repeat([1.0, 4.0], [200, 400]), 12)) % 360
    hour, speed, second = rng.integers(0, 24, 300), rng.uniform(0, 8, 300), np.arange(300) % 2
    turn = 2 * np.arctan(0.2 * np.cos(hour * np.pi / 12) + np.where(second, -0.04, 0.05) * speed)
    direction = np.degrees(rng.vonmises(1 + 3 * second + turn, 40)) % 360
    free = rng.random(128) < 0.6
    tables = {
        "counts": {
            "timestamp": np.tile(day, 2),
            "detector": np.repeat([3, 17], 96),
            "vehicles": np.concatenate(vehicles),
        },
        "wind": {"direction": wind},
        "weather": {"hour": hour, "speed": speed, "direction": direction},
        "lane": lane(rng, 128),
        "headways": {"headway": np.where(free, rng.exponential(6, 128), rng.gamma(4, 0.5, 128))},
        "trips": {"link": "north", "travel_time_s": rng.gamma(30, 1, 120)},
        "chains": {
            "run": np.repeat([1, 2], 1000),
            "mu": rng.normal(size=2000),
            "sigma": rng.gamma(9, 1, 2000),
        },
    }
    for name, columns in tables.items():
        pd.DataFrame(columns).to_csv(folder / f"{name}.csv", index=False)
    export = pd.DataFrame({"Site": "Zürich", "Direction": np.insert(wind, 7, 999)})
    export.to_csv(folder / "export.csv", sep=";", decimal=",", index=False, encoding="cp1252")
