"""Tunes backends on the guest's real kernel, and compares the results with the simulator's.

Each NAME is a spec in this folder. The stages, each with a file in results/guest/:
  session  the spec as it is, with each trial's cost in the prior's model and the rank correlation
  prior    short `auto` sessions with and without the prior, for $SEEDS seeds (3)
  long     the session's default and best configuration on a workload 20 times as long
"""

import argparse
import json
import os
import statistics
import tomllib
from collections.abc import Callable

from sessions import HERE, MODELLED, Session, Table, in_guest, pinned

RESULTS = HERE.parents[1] / "results/guest"
SEEDS = range(1, 1 + int(os.environ.get("SEEDS", "3")))
SHORT_TRIALS = 10
SIMULATED_TRIALS = 200
LONGER = 20
METRICS = ("seconds", "slow_share", "promoted_bytes", "demoted_bytes")


def brief(trial: Table) -> Table:
    kept = {key: trial[key] for key in ("phase", "status", "value", "origin")}
    metrics = {key: trial["metrics"][key] for key in METRICS if key in trial["metrics"]}
    return kept | metrics | {"config": trial["config"]}


def stored_session(name: str) -> Table:
    stored: Table = json.loads((RESULTS / f"{name}-session.json").read_text())
    return stored


def session(name: str, spec: Table) -> Table:
    done = in_guest({name: spec})[name]
    defaults = [
        trial["value"]
        for trial in done.trials
        if trial["config"] == done.verdict["default"]["config"] and trial["value"]
    ]
    trials, model = [brief(trial) for trial in done.trials], {}
    if name in MODELLED:
        costs = done.predictions()
        model = agreement(done, costs)
        trials = [{"simulated": cost} | trial for cost, trial in zip(costs, trials)]
    return {
        "measured_in": "guest",
        **model,
        **{key: done.verdict[key] for key in ("conclusion", "gain", "default", "best")},
        "spread_of_default": statistics.stdev(defaults) / statistics.mean(defaults)
        if len(defaults) > 1
        else None,
        "trials": trials,
    }


def ranks(values: list[float]) -> list[float]:
    """Ties share their mean rank."""
    ordered = sorted(values)
    return [ordered.index(value) + (ordered.count(value) - 1) / 2 for value in values]


def agreement(done: Session, costs: list[float]) -> Table:
    """Spearman's correlation of the simulated costs with the measured ones, over the search."""
    pairs = [
        (trial["value"], cost)
        for trial, cost in zip(done.trials, costs)
        if trial["phase"] == "search" and trial["status"] == "ok"
    ]
    measured, simulated = (ranks(list(side)) for side in zip(*pairs))
    return {
        "configurations": len(pairs),
        "spearman": statistics.correlation(measured, simulated),
    }


def prior(_: str, spec: Table) -> Table:
    tables = {"without": {"enabled": False}, "with": {"trials": SIMULATED_TRIALS}}
    sessions = in_guest(
        {
            f"{arm}-{seed}": spec
            | {
                "session": {"trials": SHORT_TRIALS, "confirm": 0, "seed": seed},
                "search": {"strategy": "auto"},
                "prior": table,
            }
            for arm, table in tables.items()
            for seed in SEEDS
        }
    )

    def median_best(arm: str, count: int) -> float:
        starts = [sessions[f"{arm}-{seed}"].trials[:count] for seed in SEEDS]
        values = [
            [t["value"] for t in start if t["status"] == "ok"] for start in starts
        ]
        return float(statistics.median(map(min, values)))

    counts = range(1, SHORT_TRIALS + 1)
    return {
        "measured_in": "guest",
        **{
            f"median_best_by_trial_{arm}": [median_best(arm, n) for n in counts]
            for arm in tables
        },
        "trials": [
            {"session": label} | brief(trial)
            for label, done in sessions.items()
            for trial in done.trials
        ],
    }


def long(name: str, spec: Table) -> Table:
    workload, objective = spec["workload"], spec["objective"]
    options = workload["options"] | {"work": LONGER * workload["options"]["work"]}
    # The charge for moving is a share of all accesses, of which there are now more.
    plus = {metric: weight / LONGER for metric, weight in objective["plus"].items()}
    spec = spec | {
        "workload": workload | {"options": options},
        "objective": objective | {"plus": plus},
    }
    stored = stored_session(name)
    specs = {arm: pinned(spec, stored[arm]["config"]) for arm in ("default", "best")}
    done = in_guest(specs)
    return {"measured_in": "guest"} | {arm: brief(done[arm].trials[0]) for arm in specs}


STAGES: dict[str, Callable[[str, Table], Table]] = {
    stage.__name__: stage for stage in (session, prior, long)
}


def stages_of(name: str) -> list[str]:
    modelled = ["prior"] if name in MODELLED else []
    # HMSDK's defaults wait longer before they demote than a trial of the session lasts.
    return ["session", *modelled, *(["long"] if name == "hmsdk" else [])]


def as_json(result: Table) -> str:
    """A line for each field, and for each row of a table."""

    def field(value: object) -> str:
        if isinstance(value, list) and isinstance(value[0], dict):
            return "[\n    " + ",\n    ".join(map(json.dumps, value)) + "\n  ]"
        return json.dumps(value)

    fields = (f'  "{key}": {field(value)}' for key, value in result.items())
    return "{\n" + ",\n".join(fields) + "\n}\n"


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help="default: all")
    parser.add_argument("--stage", action="append", choices=STAGES)
    arguments = parser.parse_args()
    RESULTS.mkdir(parents=True, exist_ok=True)
    for name in arguments.names or sorted(path.stem for path in HERE.glob("*.toml")):
        spec = tomllib.loads((HERE / f"{name}.toml").read_text())
        for stage in arguments.stage or stages_of(name):
            path = RESULTS / f"{name}-{stage}.json"
            path.write_text(as_json(STAGES[stage](name, spec)))
            print(f"wrote {path}")


if __name__ == "__main__":
    main()
