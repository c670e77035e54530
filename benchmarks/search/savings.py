"""What cutoffs, the stop rule and an earlier session save. None of it involves a peer."""

from collections.abc import Sequence
from dataclasses import dataclass

from ours import Tiertune
from problems import Problem
from runs import noisy
from tables import measured

BLOCKS = range(1, 22)
EARLIER_TRIALS = 30


@dataclass
class Session:
    trials: int
    spent: float
    """The sum of the costs, where a trial that was ended counts up to its cutoff."""
    regret: float


def session(
    problem: Problem, seed: int, trials: int, cuts: bool, stops: bool
) -> Session:
    """Like `tune`, it asks whether to stop at every fifth trial."""
    search, measure = Tiertune(problem, seed), noisy(problem, seed)
    done, spent = 0, 0.0
    while done < trials and not (stops and done % 5 == 0 and search.assess()[1]):
        config, cutoff = search.ask(), search.cutoff() if cuts else float("inf")
        cost = measure(config)
        search.tell(config, min(cost, cutoff), "at_least" if cost > cutoff else "exact")
        done, spent = done + 1, spent + min(cost, cutoff)
    for leader in search.leaders()[:1]:
        search.tell(leader, measure(leader))
    return Session(done, spent, problem.regret(search.assess()[0]))


def postgresql(block: int, seed: int) -> Problem:
    return measured("postgresql.csv.gz", "time", seed, block)


def regrets(
    problem: Problem, seed: int, priors: Sequence[object]
) -> tuple[list[float], object]:
    """The lowest regret after each trial of a session, and that session as a prior."""
    search, trials = Tiertune(problem, seed, priors=priors), []
    for _ in range(EARLIER_TRIALS):
        trials.append(search.ask())
        search.tell(trials[-1], problem.cost(trials[-1]))
    prior = {
        "name": "earlier",
        "starts": sorted(trials, key=problem.cost)[:1],
        "observations": [{"config": at, "cost": problem.cost(at)} for at in trials],
    }
    each = [problem.regret(config) for config in trials]
    return [min(each[: done + 1]) for done in range(len(each))], prior


def earlier_sessions() -> dict[str, list[list[float]]]:
    """Each block of the PostgreSQL table, tuned alone and after a session on the block before."""
    curves: dict[str, list[list[float]]] = {"No prior": [], "The block before": []}
    for block in BLOCKS:
        _, prior = regrets(postgresql(block - 1, block), 100 + block, [])
        for priors, found in zip(([], [prior]), curves.values()):
            found.append(regrets(postgresql(block, block), block, priors)[0])
    return curves
