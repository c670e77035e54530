"""Our searches and the peers behind one interface. Each is given the default configuration first."""

import logging
import tempfile
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from child import Child, example
from problems import Config, Problem, Value


class Optimiser(Protocol):
    def ask(self) -> Config: ...

    def tell(self, config: Config, cost: float) -> None: ...

    def recommend(self) -> Config | None:
        """The configuration to keep; None means the one with the lowest cost observed."""

    def close(self) -> None: ...


class Tiertune:
    def __init__(
        self, problem: Problem, seed: int, strategy: str, *priors: object
    ) -> None:
        self.child = Child(example("tiertune-search", "serve"))
        setup = {
            "space": problem.space,
            "strategy": strategy,
            "seed": seed,
            "priors": priors,
        }
        self.child.call(setup)

    def ask(self) -> Config:
        return dict(self.child.call("ask"))

    def tell(self, config: Config, cost: float) -> None:
        self.child.call({"tell": {"config": config, "cost": cost}})

    def recommend(self) -> Config | None:
        return dict(self.child.call("recommend"))

    def close(self) -> None:
        self.child.close()


@dataclass(frozen=True)
class Knob:
    """A knob in the terms that the peers share: a range, or else choices."""

    name: str
    low: float = 0
    high: float = 0
    log: bool = False
    integer: bool = False
    step: float | None = None
    choices: tuple[Value, ...] = ()

    def rounded(self, value: Any) -> Value:
        if self.choices:
            return self.choices[self.choices.index(value)]
        number = min(max(float(value), self.low), self.high)
        if self.step:
            steps = min(
                round((number - self.low) / self.step),
                (self.high - self.low) // self.step,
            )
            number = self.low + steps * self.step
        return round(number) if self.integer else number


def knobs_of(problem: Problem) -> list[Knob]:
    if problem.space["constraints"]:
        raise ValueError(
            f"{problem.name} has constraints, which are not passed on to the peers"
        )
    knobs = []
    for knob in problem.space["knobs"]:
        name, domain = knob["name"], knob["domain"]
        if domain == "bool":
            knobs.append(Knob(name, choices=(False, True)))
        elif span := domain.get("int") or domain.get("float"):
            integer = "int" in domain
            knobs.append(
                Knob(name, span["min"], span["max"], span["log"], integer, span["step"])
            )
        else:
            knobs.append(
                Knob(name, choices=tuple(domain.get("choice") or [domain["pinned"]]))
            )
    return knobs


class Optuna:
    """Optuna's TPE or Gaussian process sampler, with its default settings."""

    def __init__(self, problem: Problem, seed: int, gaussian_process: bool) -> None:
        import optuna

        optuna.logging.set_verbosity(logging.ERROR)
        warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
        sampler = (
            optuna.samplers.GPSampler
            if gaussian_process
            else optuna.samplers.TPESampler
        )
        self.study = optuna.create_study(sampler=sampler(seed=seed))
        self.study.enqueue_trial(problem.default())
        self.knobs = knobs_of(problem)
        # The Gaussian process's own search over integers takes seconds a trial.
        self.floats_only = gaussian_process

    def suggest(self, knob: Knob) -> Any:
        if knob.choices:
            return self.trial.suggest_categorical(knob.name, knob.choices)
        if knob.integer and not self.floats_only:
            return self.trial.suggest_int(
                knob.name, int(knob.low), int(knob.high), log=knob.log
            )
        margin = 0.499 if knob.integer else 0
        low, high = knob.low - margin, knob.high + margin
        return self.trial.suggest_float(knob.name, low, high, log=knob.log)

    def ask(self) -> Config:
        self.trial = self.study.ask()
        return {knob.name: knob.rounded(self.suggest(knob)) for knob in self.knobs}

    def tell(self, config: Config, cost: float) -> None:
        self.study.tell(self.trial, cost)

    def recommend(self) -> Config | None:
        return None

    def close(self) -> None:
        pass


class Smac3:
    """SMAC3 as in the tuning paper: 20 trials to start, then 20% random, one run for each."""

    def __init__(self, problem: Problem, seed: int) -> None:
        import ConfigSpace as cs
        from smac import HyperparameterOptimizationFacade as Facade
        from smac import Scenario
        from smac.model.random_forest import RandomForest
        from smac.runhistory.dataclasses import TrialInfo

        self.knobs = knobs_of(problem)
        space = cs.ConfigurationSpace(seed=seed)
        for knob in self.knobs:
            default: Any = problem.default()[knob.name]
            if knob.choices:
                space.add(cs.Categorical(knob.name, knob.choices, default=default))
            else:
                kind: Any = cs.Integer if knob.integer else cs.Float
                space.add(
                    kind(
                        knob.name, (knob.low, knob.high), default=default, log=knob.log
                    )
                )
        self.folder = tempfile.TemporaryDirectory()
        scenario = Scenario(
            space,
            deterministic=True,
            n_trials=1000,
            seed=seed,
            output_directory=Path(self.folder.name),
        )
        # The facade's own forest. The last two settings change no tree: left alone, each fit
        # clears room for a million leaves, and each prediction starts a pool of threads.
        forest = RandomForest(
            space,
            seed=seed,
            log_y=True,
            n_trees=10,
            ratio_features=1.0,
            min_samples_split=2,
            min_samples_leaf=1,
            max_leaf_nodes=2048,
            n_jobs=1,
        )
        self.smac = Facade(
            scenario,
            lambda config, seed: 0.0,
            model=forest,
            initial_design=Facade.get_initial_design(scenario, n_configs=19),
            random_design=Facade.get_random_design(scenario, probability=0.2),
            logging_level=False,
        )
        self.trial: Any = TrialInfo(space.get_default_configuration(), seed=0)

    def ask(self) -> Config:
        self.trial = self.trial or self.smac.ask()
        return {
            knob.name: knob.rounded(self.trial.config[knob.name]) for knob in self.knobs
        }

    def tell(self, config: Config, cost: float) -> None:
        from smac.runhistory.dataclasses import TrialValue

        self.smac.tell(self.trial, TrialValue(cost), save=False)
        self.trial = None

    def recommend(self) -> Config | None:
        return None

    def close(self) -> None:
        self.folder.cleanup()


Factory = Callable[[Problem, int], Optimiser]
"""Makes an optimiser for a problem and a seed."""

OURS: dict[str, Factory] = {
    "auto": lambda problem, seed: Tiertune(problem, seed, "auto"),
    "smac": lambda problem, seed: Tiertune(problem, seed, "smac"),
}
PEERS: dict[str, Factory] = {
    "optuna-gp": lambda problem, seed: Optuna(problem, seed, gaussian_process=True),
    "optuna-tpe": lambda problem, seed: Optuna(problem, seed, gaussian_process=False),
    "smac3": Smac3,
    "random": lambda problem, seed: Tiertune(problem, seed, "random"),
}
