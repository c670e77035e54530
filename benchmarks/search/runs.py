"""The benchmark's cases, one optimiser's run on one, and the files that keep such runs."""

import json
import random
import sys
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Protocol

from ours import ROOT, Tiertune
from peers import Optuna, Smac3
from problems import Config, Problem, smooth, switches
from tables import bounded, measured

RESULTS = ROOT / "results/search"
SEEDS = range(1, 11)


@dataclass(frozen=True)
class Case:
    name: str
    problem: Callable[[int], Problem]
    trials: int
    held_out: bool
    """If so, no variant of `auto` may be tried on it."""


STORM = {"wordcount_6d": False, "wordcount_3d": False, "heap_5d": True}
TABLES = [
    *(
        Case(
            f"storm_{name}-{metric}",
            partial(measured, f"storm_{name}.csv", metric),
            30,
            held,
        )
        for name, held in STORM.items()
        for metric in ("throughput", "latency")
    ),
    Case("mongodb", partial(measured, "mongodb.csv.gz", "time"), 30, False),
    Case("vp9", partial(measured, "vp9.csv", "time"), 30, True),
    Case(
        "postgresql", partial(measured, "postgresql.csv.gz", "time", block=21), 30, True
    ),
]
BOUNDED = [
    Case(f"storm_{name}-bounded", partial(bounded, f"storm_{name}.csv"), 40, held)
    for name, held in STORM.items()
]
FUNCTIONS = [
    Case("bowl", partial(smooth, "bowl"), 50, False),
    Case("sparse", partial(smooth, "sparse"), 50, False),
    Case("valley", partial(smooth, "valley"), 50, False),
    Case("skewed", partial(smooth, "skewed"), 50, True),
    Case("switches", switches, 20, False),
]


class Optimiser(Protocol):
    def ask(self) -> Config: ...

    def tell(self, config: Config, cost: float) -> None: ...


OPTIMISERS: dict[str, Callable[[Problem, int, int], Optimiser]] = {
    "auto": lambda problem, seed, _: Tiertune(problem, seed),
    "optuna-gp": lambda problem, seed, _: Optuna(problem, seed, "GPSampler"),
    "optuna-tpe": lambda problem, seed, _: Optuna(problem, seed, "TPESampler"),
    "smac3": Smac3,
    "random": lambda problem, seed, _: Tiertune(problem, seed, "random"),
}


@dataclass
class Run:
    seed: int
    curve: list[float]
    """After each trial, the regret of the trial that looked best."""
    regret: float
    """That of the final recommendation. A peer's is the trial that looked best."""
    over_bound: bool
    idle_changed: int


def noisy(problem: Problem, seed: int) -> Callable[[Config], float]:
    """The measured cost, with the same draws for every optimiser."""
    draws = random.Random(seed)
    return lambda config: problem.cost(config) * (1 + problem.noise * draws.gauss(0, 1))


def run(problem: Problem, search: Optimiser, seed: int, trials: int) -> Run:
    measure, curve = noisy(problem, seed), []
    lowest = float("inf")
    best: Config | None = None
    for _ in range(trials):
        config = search.ask()
        cost = measure(config)
        search.tell(config, cost)
        if cost < lowest and problem.keeps_bound(config):
            lowest, best = cost, config
        curve.append(round(problem.regret(best), 3))
    if isinstance(search, Tiertune):
        # A session may repeat its leader, which tells noise from roughness.
        for leader in search.leaders()[:1]:
            search.tell(leader, measure(leader))
        best, _ = search.assess()
    kept, default = best or problem.default(), problem.default()
    return Run(
        seed,
        curve,
        round(problem.regret(best), 3),
        over_bound=best is not None and not problem.keeps_bound(best),
        idle_changed=sum(kept[name] != default[name] for name in problem.idle),
    )


def path(case: Case, optimiser: str) -> Path:
    return RESULTS / "runs" / case.name / f"{optimiser}.jsonl"


def stored(case: Case, optimiser: str) -> list[Run]:
    file = path(case, optimiser)
    lines = file.read_text().splitlines() if file.exists() else []
    return [Run(**json.loads(line)) for line in lines]


def complete(case: Case, optimiser: str, seeds: range = SEEDS) -> list[Run]:
    """Makes and stores the run of each seed that is missing."""
    done, file = {old.seed for old in stored(case, optimiser)}, path(case, optimiser)
    file.parent.mkdir(parents=True, exist_ok=True)
    for seed in (seed for seed in seeds if seed not in done):
        print(f"{case.name}: {optimiser}, seed {seed}", file=sys.stderr)
        problem = case.problem(seed)
        search = OPTIMISERS[optimiser](problem, seed, case.trials)
        result = run(problem, search, seed, case.trials)
        with file.open("a") as lines:
            print(json.dumps(asdict(result), separators=(",", ":")), file=lines)
    return stored(case, optimiser)
