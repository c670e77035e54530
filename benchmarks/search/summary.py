"""What both benchmarks report with: regret, tables and plots."""

from collections.abc import Iterable, Sequence
from math import inf
from pathlib import Path
from statistics import mean

from child import ROOT
from problems import OPTIMA
from runs import Run, Steps, Store, cost_after

SEARCH = ROOT / "results/search"
PRIOR = ROOT / "results/prior"
SEARCH_RUNS = Store(SEARCH / "runs")
PRIOR_RUNS = Store(PRIOR / "runs")

SEEN_ELSEWHERE = {"gups": 81.10886, "ycsb": 33.541074}
"""The lowest costs met while developing `auto`, in runs that are not stored."""


def best_known(problem: str) -> float:
    """The true optimum, or else the lowest cost in any run of either benchmark."""
    if problem in OPTIMA:
        return OPTIMA[problem]
    stored = SEARCH_RUNS.lowest(problem) + PRIOR_RUNS.lowest(problem)
    return min([*stored, SEEN_ELSEWHERE.get(problem, inf)])


def regret(steps: Steps, trials: int, best: float) -> float:
    """In percent of the best cost."""
    return max(100 * (cost_after(steps, trials) - best) / abs(best), 0)


def mean_regret(runs: Iterable[Run], trials: int, best: float) -> float:
    return mean(regret(run.recommended, trials, best) for run in runs)


def curve(runs: Sequence[Run], best: float) -> list[float]:
    """The mean regret after each trial that all of the runs have."""
    length = min((run.trials for run in runs), default=0)
    return [mean_regret(runs, done, best) for done in range(1, length + 1)]


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    rule = ["---"] + ["--:"] * (len(header) - 1)
    return "".join(f"| {' | '.join(row)} |\n" for row in [header, rule, *rows])


def plot(path: Path, panels: dict[str, dict[str, list[float]]], columns: int) -> None:
    """Draws a panel for each title, with a curve of mean regret over trials for each name."""
    import matplotlib
    from matplotlib.figure import Figure

    # Text stays text, and the file is the same from one run to the next.
    matplotlib.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "tiertune"})
    rows = -(-len(panels) // columns)
    figure = Figure(figsize=(3.6 * columns, 2.7 * rows + 0.5), layout="constrained")
    names = list(dict.fromkeys(name for curves in panels.values() for name in curves))
    lines = {}
    for at, (title, curves) in enumerate(panels.items()):
        axes = figure.add_subplot(rows, columns, at + 1, title=title)
        axes.set(xlabel="trials", ylabel="mean regret, %")
        axes.set_yscale("symlog", linthresh=1)
        axes.yaxis.set_major_formatter("{x:g}")
        axes.grid(alpha=0.3)
        for name, means in curves.items():
            rank = names.index(name)
            (lines[name],) = axes.plot(
                range(1, len(means) + 1),
                means,
                color=f"C{rank}",
                linewidth=1.1 if rank else 2.2,
            )
        axes.set_ylim(bottom=0)
    figure.legend(
        lines.values(), lines.keys(), loc="outside lower center", ncols=len(lines)
    )
    figure.savefig(path, metadata={"Date": None})
