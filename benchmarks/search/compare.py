"""Runs whatever is missing in results/search/runs, and writes results/search/README.md."""

import argparse
from collections.abc import Iterable, Sequence
from math import sqrt
from statistics import mean, stdev

from problems import Problem
from runs import (
    BOUNDED,
    FUNCTIONS,
    RESULTS,
    SEEDS,
    TABLES,
    Case,
    Run,
    complete,
    path,
    stored,
)
from savings import earlier_sessions, session

RELEASE = "auto-0.1.0"
"""Stored runs of that release's `serve` example are shown, but never made here."""
FUNCTION_SEEDS = range(1, 21)


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    rule = ["---"] + ["--:"] * (len(header) - 1)
    lines = (f"| {' | '.join(row)} |\n" for row in [header, rule, *rows])
    return f"\n## {title}\n\n" + "".join(lines)


def runs_of(case: Case, name: str, seeds: range = SEEDS) -> list[Run]:
    return stored(case, name) if name == RELEASE else complete(case, name, seeds)


def label(case: Case) -> str:
    return case.name + (" (held out)" if case.held_out else "")


def estimate(groups: Sequence[Sequence[float]]) -> str:
    """The mean of the groups' means, with its standard error."""
    if not all(groups):
        return "not run"
    error = sqrt(sum(stdev(group) ** 2 / len(group) for group in groups)) / len(groups)
    return f"{mean(map(mean, groups)):.2f} ± {error:.2f}"


def regret_table(title: str, cases: Sequence[Case], names: Sequence[str]) -> str:
    def row(heading: str, members: Sequence[Case]) -> list[str]:
        regrets = (
            [[r.regret for r in runs_of(c, name)] for c in members] for name in names
        )
        return [heading, *map(estimate, regrets)]

    rows = [row(label(case), [case]) for case in cases]
    rows.append(row("**Mean, held out**", [case for case in cases if case.held_out]))
    return table(title, ["", *names], [*rows, row("**Mean**", cases)])


def function_table() -> str:
    def row(case: Case) -> list[str]:
        both = [runs_of(case, name, FUNCTION_SEEDS) for name in ("auto", RELEASE)]
        idle = len(case.problem(1).idle)
        changed = (
            f"{mean(run.idle_changed for run in runs) / idle:.0%}"
            if idle and runs
            else ""
            for runs in both
        )
        regrets = (estimate([[run.regret for run in runs]]) for runs in both)
        return [label(case), str(case.trials), *regrets, *changed]

    header = ["", "Trials", "auto", RELEASE, "Idle knobs changed", f"by {RELEASE}"]
    title = f"Made-up functions of ten knobs with noise, {len(FUNCTION_SEEDS)} seeds"
    return table(title, header, map(row, FUNCTIONS))


def savings_table() -> str:
    def row(case: Case, trials: int) -> list[str]:
        problems: list[tuple[Problem, int]] = [
            (case.problem(seed), seed) for seed in SEEDS
        ]
        whole, short = (
            [session(problem, seed, trials, saves, saves) for problem, seed in problems]
            for saves in (False, True)
        )
        saved = 1 - sum(each.spent for each in short) / sum(
            each.spent for each in whole
        )
        regrets = (
            estimate([[each.regret for each in both]]) for both in (whole, short)
        )
        done = mean(each.trials for each in short)
        return [label(case), f"{done:g} of {trials}", f"{saved:.0%}", *regrets]

    cases = {case.name: case for case in TABLES + FUNCTIONS}
    budgets = [
        ("switches", 20),
        ("switches", 60),
        ("valley", 60),
        ("vp9", 60),
        ("mongodb", 60),
    ]
    header = ["", "Trials run", "Time saved", "Regret without", "Regret with"]
    rows = (row(cases[name], trials) for name, trials in budgets)
    return table(
        "Cutoffs and the stop rule, where the cost is the run's time", header, rows
    )


def transfer_table() -> str:
    marks, within = (2, 5, 10, 30), 1

    def row(name: str, curves: list[list[float]]) -> list[str]:
        needed = [1 + sum(regret > within for regret in curve) for curve in curves]
        regrets = ([curve[mark - 1] for curve in curves] for mark in marks)
        return [name, estimate([needed]), *(estimate([each]) for each in regrets)]

    header = ["", f"Trials to {within}%", *(f"Regret after {mark}" for mark in marks)]
    rows = (row(name, curves) for name, curves in earlier_sessions().items())
    return table(
        "An earlier session as a prior, on 21 blocks of postgresql", header, rows
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--resume", action="store_true", help="keep the stored runs of auto too"
    )
    if not parser.parse_args().resume:
        for case in TABLES + BOUNDED + FUNCTIONS:
            path(case, "auto").unlink(missing_ok=True)
    samplers = ["auto", "optuna-gp", "optuna-tpe"]
    parts = [
        (
            "# Searches compared\n\nWritten by `benchmarks/search/run.sh`. Mean regret in percent, with"
            f" its standard error, over {len(SEEDS)} seeds unless stated.\n"
            "The method is in [docs/search.md](../../docs/search.md).\n"
        ),
        regret_table(
            "Measured tables, 30 trials",
            TABLES,
            [*samplers, "smac3", "random", RELEASE],
        ),
        regret_table(
            "Throughput under a latency bound, 40 trials",
            BOUNDED,
            [*samplers, "random"],
        ),
    ]
    over = [run.over_bound for case in BOUNDED for run in stored(case, "auto")]
    parts.append(
        f"\n{sum(over)} of the {len(over)} recommendations of `auto` broke the bound.\n"
    )
    parts += [function_table(), savings_table(), transfer_table()]
    (RESULTS / "README.md").write_text("".join(parts))


if __name__ == "__main__":
    main()
