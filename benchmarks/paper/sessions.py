"""Simulated sessions, run through the tiertune binary and each only once."""

import hashlib
import json
import os
import re
import subprocess
import threading
from dataclasses import dataclass
from pathlib import Path
from typing import Any

Config = dict[str, int | bool]

# The paper's optimiser: SMAC with 100 trials.
TRIALS = 100
PAIRS = 5
YARDSTICK = re.compile(r"(all-fast|clairvoyant|first-touch) ([\d.]+) s")


@dataclass(frozen=True)
class Case:
    """A workload on a system. A name such as `bc/celebrity` has the kind of graph after it."""

    workload: str
    machine: str = "pmem-large"
    ratio: str = "1:8"
    policy: str = "hemem"
    threads: int | None = None
    young_filter: bool | None = None
    seed: int = 1

    def spec(self, trials: int, pairs: int, defaults: Config) -> str:
        name, _, graph = self.workload.partition("/")
        keys: dict[str, object] = {
            "session.trials": trials,
            "session.confirm": pairs,
            "session.seed": self.seed,
            "search.strategy": "smac",
            "workload.builtin": name,
            "workload.options.graph": graph or None,
            "backend.kind": "sim",
            "backend.policy": self.policy,
            "backend.machine": self.machine,
            "backend.ratio": self.ratio,
            "backend.threads": self.threads,
            "backend.young_filter": self.young_filter,
        }
        keys |= {f"knobs.{knob}.default": value for knob, value in defaults.items()}
        given = {key: value for key, value in keys.items() if value is not None}
        return "".join(f"{key} = {json.dumps(value)}\n" for key, value in given.items())


@dataclass(frozen=True)
class Tuned:
    """A finished session. Times are in simulated seconds, from the confirmation runs."""

    default: float
    best: float
    config: Config
    # The bytes that each of the two configurations moves.
    moved: tuple[float, float]
    yardsticks: dict[str, float]
    # The paper's importance score of each knob, highest first.
    importance: dict[str, float]

    @property
    def gain(self) -> float:
        return self.default / self.best


class Sessions:
    """Sessions in one folder. One that is already there is resumed, not repeated."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.tuned: dict[Case, Tuned] = {}
        self.locks: dict[str, threading.Lock] = {}

    def tiertune(self, *args: str) -> str:
        command = [os.environ["TIERTUNE"], *args]
        done = subprocess.run(
            command, cwd=self.folder, capture_output=True, text=True, check=False
        )
        if done.returncode != 0:
            raise SystemExit(f"tiertune {' '.join(args)} failed:\n{done.stderr}")
        return done.stdout

    def json(self, *args: str) -> Any:
        return json.loads(self.tiertune(*args, "--format", "json"))

    def run(self, spec: str) -> tuple[str, str]:
        """Returns the session's folder and its summary."""
        name = hashlib.sha256(spec.encode()).hexdigest()[:16]
        summary = self.folder / f"{name}.txt"
        with self.locks.setdefault(name, threading.Lock()):
            if not summary.exists():
                (self.folder / f"{name}.toml").write_text(spec)
                summary.write_text(self.tiertune("tune", f"{name}.toml"))
        return f"{name}.session", summary.read_text()

    def tune(self, case: Case) -> Tuned:
        if case in self.tuned:
            return self.tuned[case]
        session, summary = self.run(case.spec(TRIALS, PAIRS, {}))
        trials = self.json("trials", session)
        default = trials[0]["config"]
        runs = [trial for trial in trials if trial["pair"] is not None] or trials[:1]
        best = self.json("export", session, "--best")

        def mean(config: Config, metric: str) -> float:
            values: list[float] = [
                r["metrics"][metric] for r in runs if r["config"] == config
            ]
            return sum(values) / len(values)

        ranking = self.json("importance", session, "--method", "paper")
        self.tuned[case] = Tuned(
            default=mean(default, "seconds"),
            best=mean(best, "seconds"),
            config=best,
            moved=(mean(default, "bytes_moved"), mean(best, "bytes_moved")),
            yardsticks={
                name: float(value) for name, value in YARDSTICK.findall(summary)
            },
            importance={row["knob"]: row["score"] for row in ranking},
        )
        return self.tuned[case]

    def seconds(self, case: Case, config: Config) -> float:
        """One run of a configuration; knobs that it lacks take their defaults."""
        session, _ = self.run(case.spec(1, 0, config))
        return float(self.json("trials", session)[0]["value"])
