"""Our searches against the peers, without a prior. Writes results/search."""

import argparse
from dataclasses import dataclass
from math import sqrt
from statistics import mean, variance

from optimisers import OURS, PEERS
from problems import DEVELOPMENT, HELD_OUT, OPTIMA, problem
from runs import NOISE, SEEDS, TRIALS, Run
from summary import SEARCH, SEARCH_RUNS, best_known, curve, plot, regret, table

OPTIMISERS = OURS | PEERS
MARKS = [50, TRIALS]


@dataclass
class Case:
    """Every optimiser's runs on one problem at one level of noise."""

    title: str
    best: float
    runs: dict[str, list[Run]]

    def regrets(self, name: str, trials: int) -> list[float]:
        if name == "auto, best trial":
            steps = [run.observed for run in self.runs.get("auto", [])]
        else:
            steps = [run.recommended for run in self.runs.get(name, [])]
        return [regret(each, trials, self.best) for each in steps]


def case_of(name: str, noise: float) -> Case:
    title = (
        name + ("" if name in OPTIMA else " (simulated)") + (", noisy" if noise else "")
    )
    stored = {
        optimiser: SEARCH_RUNS.load(name, optimiser, noise) for optimiser in OPTIMISERS
    }
    whole = {
        optimiser: runs for optimiser, runs in stored.items() if len(runs) == len(SEEDS)
    }
    return Case(title, best_known(name), whole)


def digits(percent: float) -> int:
    return 4 if percent < 0.1 else 2


def regret_table(group: list[Case], trials: int) -> str:
    names = ["auto", "auto, best trial", "smac", *PEERS]

    def row(title: str, members: list[Case]) -> list[str]:
        means, cells = {}, []
        for name in names:
            regrets = [case.regrets(name, trials) for case in members]
            if not regrets or not all(regrets):
                cells.append("not run")
                continue
            means[name] = mean(map(mean, regrets))
            error = sqrt(sum(map(variance, regrets)) / len(SEEDS)) / len(members)
            cells.append(
                f"{means[name]:.{digits(means[name])}f} ± {error:.{digits(means[name])}f}"
            )
        peers = [means[peer] for peer in PEERS if peer in means]
        if "auto" not in means or not peers:
            return [title, *cells, ""]
        whole = "yes" if len(peers) == len(PEERS) else "those run"
        return [title, *cells, whole if means["auto"] < min(peers) else "**no**"]

    rows = [row(case.title, [case]) for case in group]
    compared = [case for case in group if case.runs.keys() >= PEERS.keys()]
    rows.append(row("**Mean** of those with every peer", compared))
    return table([f"{trials} trials", *names, "auto below every peer"], rows)


def report() -> None:
    halves = {"Held-out problems": HELD_OUT, "Development problems": DEVELOPMENT}
    groups = {
        title: [case_of(name, noise) for name in names for noise in (0, NOISE)]
        for title, names in halves.items()
    }
    text = (
        "# Searches compared\n\n"
        f"Written by `benchmarks/search/run.sh`. Mean regret in percent over {len(SEEDS)} seeds, with"
        " its standard error.\nThe method is in [docs/search.md](../../docs/search.md).\n\n"
        "![Mean regret by trial](regret.svg)\n"
    )
    for title, group in groups.items():
        text += f"\n## {title}\n" + "".join(
            "\n" + regret_table(group, at) for at in MARKS
        )
    (SEARCH / "README.md").write_text(text)
    panels = {
        case.title: {name: curve(runs, case.best) for name, runs in case.runs.items()}
        for group in groups.values()
        for case in group
        if case.runs
    }
    plot(SEARCH / "regret.svg", panels, columns=4)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--resume", action="store_true", help="keep our own stored runs too"
    )
    if not parser.parse_args().resume:
        for name in OURS:
            SEARCH_RUNS.forget(name)
    for target in map(problem, DEVELOPMENT + HELD_OUT):
        for noise in (0, NOISE):
            for name, optimiser in OPTIMISERS.items():
                SEARCH_RUNS.complete(target, name, optimiser, noise)
    report()


if __name__ == "__main__":
    main()
