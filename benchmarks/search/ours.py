"""The project's search, as a child process that answers one JSON line with another."""

import json
import os
import subprocess
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

from problems import Config, Knob, Problem

ROOT = Path(__file__).resolve().parents[2]


@cache
def server() -> "subprocess.Popen[str]":
    """The program $TIERTUNE_SERVE, or else the `serve` example, freshly built."""
    build = [
        "cargo",
        "run",
        "--quiet",
        "--release",
        "-p",
        "tiertune-search",
        "--example",
        "serve",
    ]
    command = os.environ.get("TIERTUNE_SERVE") or build
    pipe = subprocess.PIPE
    return subprocess.Popen(command, cwd=ROOT, stdin=pipe, stdout=pipe, text=True)


def call(request: object) -> Any:
    child = server()
    assert child.stdin and child.stdout
    print(json.dumps(request), file=child.stdin, flush=True)
    if not (answer := child.stdout.readline()):
        raise RuntimeError(f"{child.args!r} ended with status {child.wait()}")
    return json.loads(answer)


def declared(knob: Knob) -> dict[str, object]:
    span = {"min": knob.low, "max": knob.high, "step": None, "log": knob.log}
    domain = {"choice": knob.choices} if knob.choices else {"float": span}
    return {"name": knob.name, "domain": domain, "default": knob.default}


class Tiertune:
    def __init__(
        self,
        problem: Problem,
        seed: int,
        strategy: str = "auto",
        priors: Sequence[object] = (),
    ) -> None:
        self.problem = problem
        space = {
            "knobs": list(map(declared, problem.knobs)),
            "conditions": problem.conditions,
        }
        call(
            {
                "start": {
                    "space": space,
                    "strategy": strategy,
                    "seed": seed,
                    "priors": priors,
                }
            }
        )

    def ask(self) -> Config:
        return dict(call("ask"))

    def tell(self, config: Config, cost: float, kind: str = "exact") -> None:
        bounded, limit = self.problem.bounded, self.problem.limit
        slacks = [{"sides": [bounded(config), limit]}] if bounded else []
        call({"tell": {"config": config, "cost": {kind: cost}, "slacks": slacks}})

    def cutoff(self) -> float:
        return float(call("cutoff") or "inf")

    def leaders(self) -> list[Config]:
        return list(call("repeat"))

    def assess(self) -> tuple[Config | None, bool]:
        """The recommendation, and whether the session may stop."""
        recommendation, converged = call("assess")
        return recommendation, converged
