"""The objectives that every optimiser is given."""

import json
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

from child import Child, example

Value = bool | int | float | str
Config = dict[str, Value]

# The design and constants of `auto` may be tried on the first list only.
DEVELOPMENT = ["hartmann6", "gups", "ycsb"]
HELD_OUT = ["branin", "tpcc", "cc"]
OPTIMA = {"branin": 5 / (4 * math.pi), "hartmann6": -3.322368011415515}


@dataclass(frozen=True)
class Problem:
    name: str
    space: dict[str, Any]
    """A `tiertune_search::Space` as JSON."""
    cost: Callable[[Config], float]
    """Free of noise: one configuration always has the same cost."""

    def default(self) -> Config:
        return {knob["name"]: knob["default"] for knob in self.space["knobs"]}


def box(ranges: list[tuple[float, float]]) -> dict[str, Any]:
    """Float knobs x0, x1 and so on, with the centre as the default."""
    knobs = [
        {
            "name": f"x{at}",
            "domain": {"float": {"min": low, "max": high, "step": None, "log": False}},
            "default": (low + high) / 2,
        }
        for at, (low, high) in enumerate(ranges)
    ]
    return {"knobs": knobs, "constraints": []}


def branin(config: Config) -> float:
    x, y = float(config["x0"]), float(config["x1"])
    valley = y - 5.1 / (4 * math.pi**2) * x**2 + 5 / math.pi * x - 6
    return valley**2 + 10 * (1 - 1 / (8 * math.pi)) * math.cos(x) + 10


# Depth, steepness and centre of each well.
HARTMANN_WELLS = [
    (1.0, [10, 3, 17, 3.5, 1.7, 8], [0.1312, 0.1696, 0.5569, 0.0124, 0.8283, 0.5886]),
    (1.2, [0.05, 10, 17, 0.1, 8, 14], [0.2329, 0.4135, 0.8307, 0.3736, 0.1004, 0.9991]),
    (3.0, [3, 3.5, 1.7, 10, 17, 8], [0.2348, 0.1451, 0.3522, 0.2883, 0.3047, 0.6650]),
    (3.2, [17, 8, 0.05, 10, 0.1, 14], [0.4047, 0.8828, 0.8732, 0.5743, 0.1091, 0.0381]),
]


def hartmann6(config: Config) -> float:
    point = [float(config[f"x{at}"]) for at in range(6)]
    return -sum(
        depth
        * math.exp(-sum(a * (x - p) ** 2 for a, x, p in zip(steep, point, centre)))
        for depth, steep, centre in HARTMANN_WELLS
    )


def simulated(name: str, builtin: dict[str, Any], backend: dict[str, Any]) -> Problem:
    """The simulated run time of a built-in benchmark; `backend` is a spec's [backend] table."""
    server = Child(example("tiertune", "objective"))
    space = server.call({"builtin": builtin, "backend": backend})

    @cache
    def seconds(config: str) -> float:
        return float(server.call(json.loads(config)))

    return Problem(
        name, space, lambda config: seconds(json.dumps(config, sort_keys=True))
    )


@cache
def problem(name: str) -> Problem:
    if name == "branin":
        return Problem(name, box([(-5, 10), (0, 15)]), branin)
    if name == "hartmann6":
        return Problem(name, box([(0, 1)] * 6), hartmann6)
    backend = {"policy": "hemem", "machine": "pmem-large", "ratio": "1:8"}
    return simulated(name, {"name": name}, backend)
