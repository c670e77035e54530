"""How many trials each prior saves on the noisy simulated workloads. Writes results/prior."""

import argparse
from collections.abc import Callable
from functools import cache, partial
from math import inf
from statistics import mean, median
from typing import Any

from child import Child, example
from optimisers import PEERS, Tiertune
from problems import DEVELOPMENT, HELD_OUT, OPTIMA, Problem, problem
from runs import NOISE, SEEDS, TRIALS, Run, Steps
from summary import (
    PRIOR,
    PRIOR_RUNS,
    SEARCH_RUNS,
    best_known,
    curve,
    mean_regret,
    plot,
    regret,
    table,
)

WORKLOADS = [name for name in DEVELOPMENT + HELD_OUT if name not in OPTIMA]
KINDS = ["both", "simulator", "z-method", "reversed", "other workload"]
CLOSE = 2.0
"""The regret, in percent, that counts as having arrived."""
SHORT = 20
"""A fifth of the tuning paper's trials."""
PRIOR_SEEDS = 3
"""Priors built for each workload. The runs take them in turn."""

# The targets run on pmem-large with the model's own constants and each workload's standard input.
# Priors never see that: they get another machine, other constants and another input.
MACHINE = {
    "base": "pmem-small",
    "sample_cost": "750ns",
    "parallel_misses": 3.0,
    "queueing": 0.2,
    "cycles_per_hit": 3.0,
}
INPUT = {"seed": 2, "size": "48 GiB"}


@cache
def priors(workload: str, seed: int) -> dict[str, Any]:
    server = Child(example("tiertune", "priors"))
    builtin = {"name": workload, "options": INPUT}
    backend = {"policy": "hemem", "machine": MACHINE, "ratio": "1:8"}
    made: dict[str, Any] = server.call(
        {"builtin": builtin, "backend": backend, "seed": seed}
    )
    server.close()
    return made


def guided(kind: str, target: Problem, seed: int) -> Tiertune:
    workload = target.name
    if kind == "other workload":
        workload, kind = WORKLOADS[WORKLOADS.index(workload) - 1], "both"
    return Tiertune(target, seed, "auto", priors(workload, seed % PRIOR_SEEDS)[kind])


def arrival(steps: Steps, best: float) -> int:
    """The first trial after which the regret was small enough; past the budget if none."""
    return next(
        (done for done, _ in steps if regret(steps, done, best) <= CLOSE), TRIALS + 1
    )


def has_arrived(run: Run, best: float) -> bool:
    arrivals = (arrival(steps, best) for steps in (run.recommended, run.tried))
    return run.trials >= max(SHORT, *arrivals)


@cache
def finished() -> dict[str, dict[str, list[Run]]]:
    """Runs by workload and row, of the workloads that SMAC3 has finished and the rows that all have."""
    sources = {kind: (PRIOR_RUNS, kind) for kind in KINDS}
    sources["no prior"] = (SEARCH_RUNS, "auto")
    sources |= {peer: (SEARCH_RUNS, peer) for peer in PEERS}
    stored = {
        workload: {
            row: store.load(workload, name, NOISE)
            for row, (store, name) in sources.items()
        }
        for workload in WORKLOADS
    }
    stored = {w: runs for w, runs in stored.items() if len(runs["smac3"]) == len(SEEDS)}
    rows = [
        row
        for row in sources
        if all(len(runs[row]) == len(SEEDS) for runs in stored.values())
    ]
    return {w: {row: runs[row] for row in rows} for w, runs in stored.items()}


def shown(trials: float) -> str:
    return f">{TRIALS}" if trials > TRIALS else f"{trials:g}"


def arrival_section(steps_of: Callable[[Run], Steps]) -> str:
    arrivals: dict[str, dict[str, list[int]]] = {}
    for workload, rows_of in finished().items():
        best = best_known(workload)
        for name, runs in rows_of.items():
            arrivals.setdefault(name, {})[workload] = [
                arrival(steps_of(r), best) for r in runs
            ]
    pooled = {
        name: [n for ns in by.values() for n in ns] for name, by in arrivals.items()
    }
    medians = {name: median(counts) for name, counts in pooled.items()}
    yardsticks = [
        medians["smac3"],
        min(medians[peer] for peer in PEERS if peer in medians),
        medians["no prior"],
    ]

    def saving(yardstick: float, own: float) -> str:
        # A median past the budget is only a bound.
        if own > TRIALS:
            return "-"
        return f"{'>' if yardstick > TRIALS else ''}{min(yardstick, TRIALS) / own:.1f}x"

    rows = [
        [
            name,
            *(shown(median(counts)) for counts in by_workload.values()),
            shown(medians[name]),
            f"{mean(min(count, TRIALS) for count in pooled[name]):.1f}",
            f"{sum(count <= TRIALS for count in pooled[name])} of {len(pooled[name])}",
            *(saving(yardstick, medians[name]) for yardstick in yardsticks),
        ]
        for name, by_workload in arrivals.items()
    ]
    against = ["Fewer than smac3", "than the best peer", "than no prior"]
    return table(
        [
            "Median trials",
            *finished(),
            "All",
            f"Mean, capped at {TRIALS}",
            "Runs that arrived",
            *against,
        ],
        rows,
    )


def regret_section(trials: int) -> str:
    means: dict[str, list[float]] = {}
    for workload, rows_of in finished().items():
        best = best_known(workload)
        for name, runs in rows_of.items():
            # Runs with a prior end once they have arrived.
            if trials <= SHORT or name not in KINDS:
                means.setdefault(name, []).append(mean_regret(runs, trials, best))
    rows = [
        [name, *(f"{m:.2f}" for m in [*row, mean(row)])] for name, row in means.items()
    ]
    return table([f"After {trials} trials", *finished(), "Mean"], rows)


def report() -> None:
    (PRIOR / "README.md").write_text(
        "# Priors compared\n\n"
        f"Written by `benchmarks/prior/run.sh`. All figures are simulated, with {NOISE:.0%} noise and"
        f" {len(SEEDS)} seeds.\nThe method is in [docs/search.md](../../docs/search.md).\n\n"
        "![Mean regret by trial](regret.svg)\n\n"
        f"## Trials until the recommendation is within {CLOSE:g}% of the best known\n\n"
        + arrival_section(lambda run: run.recommended)
        + f"\n## Trials until any trial is within {CLOSE:g}%, recognised or not\n\n"
        + arrival_section(lambda run: run.tried)
        + "\n## Mean regret of the recommendation, in percent\n"
        + "".join("\n" + regret_section(trials) for trials in (SHORT, TRIALS))
    )
    panels = {}
    for workload, rows_of in finished().items():
        best = best_known(workload)
        panels[f"{workload} (simulated), noisy"] = {
            name: curve(runs, best) for name, runs in rows_of.items()
        }
    plot(PRIOR / "regret.svg", panels, columns=len(panels))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--resume", action="store_true", help="keep the stored runs")
    if not parser.parse_args().resume:
        for kind in KINDS:
            PRIOR_RUNS.forget(kind)
    for target in map(problem, WORKLOADS):
        # A run may find a new best, after which others have not arrived after all.
        best = inf
        while best_known(target.name) < best:
            best = best_known(target.name)
            for kind in KINDS:
                is_enough = partial(has_arrived, best=best)
                PRIOR_RUNS.complete(
                    target, kind, partial(guided, kind), NOISE, is_enough
                )
    report()


if __name__ == "__main__":
    main()
