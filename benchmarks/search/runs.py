"""One optimiser on one problem with one seed, and the files that keep such runs."""

import json
import random
import resource
import sys
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import asdict, dataclass
from pathlib import Path

from optimisers import Factory
from problems import Config, Problem

VERSION = 1
TRIALS = 100
SEEDS = range(1, 11)
NOISE = 0.05

Steps = list[tuple[int, float]]
"""A noise-free cost, listed at each number of trials where it changes."""


@dataclass
class Run:
    version: int
    seed: int
    trials: int
    default: float
    """The default's cost. When it changes, so has the problem, and the run is stale."""
    tried: Steps
    """The lowest cost of any trial."""
    observed: Steps
    """The cost of the trial that looked best."""
    recommended: Steps
    """The cost of the configuration that the optimiser would keep."""
    cpu_seconds: float
    """The optimiser's own, without the objective's."""


def cost_after(steps: Steps, trials: int) -> float:
    return [cost for done, cost in steps if done <= trials][-1]


def cpu_seconds() -> float:
    """Of this process and its ended children. A running objective server is not counted."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def short(cost: float) -> float:
    return float(f"{cost:.8g}")


def extend(steps: Steps, done: int, cost: float) -> None:
    if not steps or steps[-1][1] != short(cost):
        steps.append((done, short(cost)))


def run(
    problem: Problem,
    optimiser: Factory,
    seed: int,
    noise: float,
    is_enough: Callable[[Run], bool],
) -> Run:
    """Each cost is multiplied by 1 + noise * N(0, 1), with the same draws for every optimiser."""
    draws = random.Random(f"{problem.name} {seed}")
    default = short(problem.cost(problem.default()))
    result = Run(VERSION, seed, 0, default, [], [], [], 0)
    seen: list[tuple[float, Config]] = []
    lowest, start = default, cpu_seconds()
    with closing(optimiser(problem, seed)) as search:
        while result.trials < TRIALS and not is_enough(result):
            result.trials += 1
            config = search.ask()
            cost = problem.cost(config)
            seen.append((cost * (1 + noise * draws.gauss(0, 1)), config))
            search.tell(config, seen[-1][0])
            lowest = min(lowest, cost)
            best = min(seen, key=lambda trial: trial[0])[1]
            extend(result.tried, result.trials, lowest)
            extend(result.observed, result.trials, problem.cost(best))
            extend(
                result.recommended,
                result.trials,
                problem.cost(search.recommend() or best),
            )
    result.cpu_seconds = round(cpu_seconds() - start, 2)
    return result


class Store:
    """A file of runs for each problem, noise level and optimiser, with one line for each seed."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def path(self, problem: str, name: str, noise: float) -> Path:
        return self.folder / f"{problem}-noise{100 * noise:g}" / f"{name}.jsonl"

    def load(self, problem: str, name: str, noise: float) -> list[Run]:
        return read(self.path(problem, name, noise))

    def lowest(self, problem: str) -> list[float]:
        """The lowest cost that each stored run of a problem came upon."""
        files = self.folder.glob(f"{problem}-noise*/*.jsonl")
        return [
            min(cost for _, cost in r.tried + r.recommended)
            for f in files
            for r in read(f)
        ]

    def forget(self, name: str) -> None:
        for path in self.folder.glob(f"*/{name}.jsonl"):
            path.unlink()

    def complete(
        self,
        problem: Problem,
        name: str,
        optimiser: Factory,
        noise: float,
        is_enough: Callable[[Run], bool] = lambda _: False,
    ) -> None:
        """Makes and stores the run of each seed that is missing, stale or too short."""
        default = short(problem.cost(problem.default()))
        path = self.path(problem.name, name, noise)
        current = (old for old in read(path) if old.default == default)
        runs = {
            old.seed: old for old in current if old.trials == TRIALS or is_enough(old)
        }
        for seed in (seed for seed in SEEDS if seed not in runs):
            print(f"{path.parent.name}: {name}, seed {seed}", file=sys.stderr)
            runs[seed] = run(problem, optimiser, seed, noise, is_enough)
            path.parent.mkdir(parents=True, exist_ok=True)
            lines = [
                json.dumps(asdict(runs[at]), separators=(",", ":"))
                for at in sorted(runs)
            ]
            path.with_suffix(".new").write_text("\n".join(lines) + "\n")
            path.with_suffix(".new").replace(path)


def read(path: Path) -> list[Run]:
    lines = path.read_text().splitlines() if path.exists() else []
    return [Run(**run) for run in map(json.loads, lines) if run["version"] == VERSION]
