"""What an optimiser is given: knobs, a default, and a function from settings to metrics."""

import math
import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

Value = bool | int | float | str
Config = dict[str, Value]


@dataclass(frozen=True)
class Knob:
    """Choices, or else a range of floats. Choices among numbers are listed in order."""

    name: str
    default: Value
    choices: Sequence[Value] = ()
    low: float = 0
    high: float = 1
    log: bool = False

    def is_ordered(self) -> bool:
        return len(self.choices) > 2 and not isinstance(self.default, str)


@dataclass(frozen=True)
class Problem:
    knobs: Sequence[Knob]
    cost: Callable[[Config], float]
    """Free of noise. Lower is better, so a throughput is negated."""
    best: float
    noise: float = 0
    """Each measured cost is multiplied by 1 + noise * N(0, 1)."""
    bounded: Callable[[Config], float] | None = None
    """A metric that must stay at or below `limit`."""
    limit: float = 0
    conditions: dict[str, str] = field(default_factory=dict)
    idle: Sequence[str] = ()
    """The knobs that do nothing."""

    def default(self) -> Config:
        return {knob.name: knob.default for knob in self.knobs}

    def keeps_bound(self, config: Config) -> bool:
        return self.bounded is None or self.bounded(config) <= self.limit

    def regret(self, config: Config | None) -> float:
        """In percent of the best cost. No answer, or one over the bound, has 100."""
        if config is None or not self.keeps_bound(config):
            return 100
        return 100 * (self.cost(config) - self.best) / abs(self.best)


def smooth(shape: str, seed: int) -> Problem:
    """Ten knobs from 0 to 1 with 5% noise. The seed draws the optimum and the default."""
    draws = random.Random(f"{shape} {seed}")
    names = [f"x{at}" for at in range(10)]
    knobs = [Knob(name, round(draws.random(), 2)) for name in names]
    optimum = {name: draws.uniform(0.1, 0.9) for name in draws.sample(names, 10)}

    def bowl(offsets: list[float]) -> float:
        return sum(2 * 0.75**at * offset**2 for at, offset in enumerate(offsets))

    def sparse(offsets: list[float]) -> float:
        wells = (1 - math.exp(-6 * offset**2) for offset in offsets)
        return math.prod(1 + w * well for w, well in zip((1, 0.6, 0.4, 0.3), wells)) - 1

    def valley(offsets: list[float]) -> float:
        pairs = enumerate(zip(offsets, [*offsets[1:7], 0]))
        return sum(0.8**at * math.log1p(2 * (a - b / 2) ** 2) for at, (a, b) in pairs)

    def skewed(offsets: list[float]) -> float:
        rises = (math.expm1(3 * offset) - 3 * offset for offset in offsets)
        return sum(w * rise for w, rise in zip((0.6, 0.5, 0.35, 0.2), rises))

    excess, used = {
        "bowl": (bowl, 10),
        "sparse": (sparse, 4),
        "valley": (valley, 7),
        "skewed": (skewed, 4),
    }[shape]

    def cost(config: Config) -> float:
        return 10 * (1 + excess([float(config[n]) - at for n, at in optimum.items()]))

    return Problem(knobs, cost, 10, noise=0.05, idle=list(optimum)[used:])


def switches(seed: int) -> Problem:
    """Ten knobs behind two switches, with plateaus, a cliff and 2% noise, as kernels have."""
    draws = random.Random(f"switches {seed}")
    sizes = ["rate", "period", "age", "reserve", "batch", "weight"]
    knobs = [
        Knob("promote", draws.random() < 0.5, (False, True)),
        Knob("policy", "local", ("local", "interleave", "preferred")),
        Knob("demote", False, (False, True)),
        Knob("trace", False, (False, True)),
        *(
            Knob(n, round(1000 ** draws.random()), low=1, high=1000, log=True)
            for n in sizes
        ),
    ]
    conditions = dict.fromkeys(sizes[:3], "promote") | {
        "reserve": "demote",
        "weight": "policy == 'interleave'",
    }
    rate, period, age, weight = (draws.uniform(0.25, 0.75) for _ in range(4))

    def cost(config: Config) -> float:
        at = {name: math.log(float(config[name]), 1000) for name in sizes}
        seconds = 1.45
        if config["promote"]:
            moved = min(1, math.exp(5 * (at["rate"] - rate)))
            moved *= math.exp(-8 * (at["period"] - period) ** 2)
            seconds -= moved * (0.45 if config["demote"] else 0.1)
            seconds += 1.5 * max(period - 0.1 - at["period"], 0)
            seconds += 0.25 * moved * (at["age"] < age) + 0.1 * max(at["age"] - age, 0)
        if config["demote"]:
            seconds += 0.3 * max(at["reserve"] - 0.5, 0)
        if config["policy"] == "interleave":
            seconds += 0.05 + 0.6 * (at["weight"] - weight) ** 2
        return 10 * (seconds + 0.04 * (config["policy"] == "preferred"))

    return Problem(
        knobs, cost, 10, 0.02, conditions=conditions, idle=["trace", "batch"]
    )
