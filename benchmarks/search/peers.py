"""Optuna and SMAC3. Each runs the default first, and sees ordered choices by their index."""

import logging
import tempfile
import warnings
from pathlib import Path
from typing import Any

from problems import Config, Knob, Problem, Value


def encoded(knob: Knob, value: Value) -> Value:
    return knob.choices.index(value) if knob.is_ordered() else value


def decoded(knob: Knob, value: Any) -> Value:
    if knob.is_ordered():
        return knob.choices[int(value)]
    return knob.choices[knob.choices.index(value)] if knob.choices else float(value)


class Optuna:
    """One of Optuna's samplers with its default settings, told of the bound if there is one."""

    def __init__(self, problem: Problem, seed: int, sampler: str) -> None:
        import optuna

        optuna.logging.set_verbosity(logging.ERROR)
        warnings.simplefilter("ignore")
        self.problem = problem
        excess = (
            (lambda trial: [trial.user_attrs["excess"]]) if problem.bounded else None
        )
        chosen = getattr(optuna.samplers, sampler)(seed=seed, constraints_func=excess)
        self.study = optuna.create_study(sampler=chosen)
        self.study.enqueue_trial({k.name: encoded(k, k.default) for k in problem.knobs})

    def suggest(self, knob: Knob) -> Any:
        if knob.is_ordered():
            return self.trial.suggest_int(knob.name, 0, len(knob.choices) - 1)
        if knob.choices:
            return self.trial.suggest_categorical(knob.name, knob.choices)
        return self.trial.suggest_float(knob.name, knob.low, knob.high, log=knob.log)

    def ask(self) -> Config:
        self.trial = self.study.ask()
        return {
            knob.name: decoded(knob, self.suggest(knob)) for knob in self.problem.knobs
        }

    def tell(self, config: Config, cost: float) -> None:
        if self.problem.bounded:
            self.trial.set_user_attr(
                "excess", self.problem.bounded(config) - self.problem.limit
            )
        self.study.tell(self.trial, cost)


class Smac3:
    """SMAC3's hyperparameter facade, with its own initial design for the budget."""

    def __init__(self, problem: Problem, seed: int, trials: int) -> None:
        import ConfigSpace as cs
        from smac import HyperparameterOptimizationFacade as Facade
        from smac import Scenario
        from smac.model.random_forest import RandomForest
        from smac.runhistory.dataclasses import TrialInfo

        self.knobs = problem.knobs
        space = cs.ConfigurationSpace(seed=seed)
        for knob in self.knobs:
            name, default = knob.name, encoded(knob, knob.default)
            if knob.is_ordered():
                space.add(cs.Integer(name, (0, len(knob.choices) - 1), default=default))
            elif knob.choices:
                space.add(cs.Categorical(name, knob.choices, default=default))
            else:
                space.add(
                    cs.Float(name, (knob.low, knob.high), default=default, log=knob.log)
                )
        self.folder = tempfile.TemporaryDirectory()
        scenario = Scenario(
            space,
            deterministic=True,
            n_trials=trials,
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
            scenario, lambda config, seed: 0.0, model=forest, logging_level=False
        )
        self.trial: Any = TrialInfo(space.get_default_configuration(), seed=0)

    def ask(self) -> Config:
        self.trial = self.trial or self.smac.ask()
        return {
            knob.name: decoded(knob, self.trial.config[knob.name])
            for knob in self.knobs
        }

    def tell(self, config: Config, cost: float) -> None:
        from smac.runhistory.dataclasses import TrialValue

        self.smac.tell(self.trial, TrialValue(cost), save=False)
        self.trial = None
