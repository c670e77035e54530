"""The paper's experiments. Each gives one row of its table for each of its subjects."""

import statistics
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from sessions import Case, Sessions, Tuned

Row = dict[str, str | int | float]

GRAPHS = ("bc", "pagerank", "cc")
WORKLOADS = (*GRAPHS, "ycsb", "tpcc", "btree", "xsbench", "gups", "bfs")
SEEDS = (1, 2, 3)
THRESHOLDS = ("read_hot_threshold", "write_hot_threshold", "cooling_threshold")
# Table 5 of the paper.
IMPORTANT = {
    "bc": ("read_hot_threshold", "sampling_period", "cooling_threshold"),
    "pagerank": THRESHOLDS,
    "cc": THRESHOLDS,
    "ycsb": ("read_hot_threshold", "sampling_period", "cooling_pages"),
    "btree": ("write_hot_threshold", "write_sampling_period"),
    "xsbench": THRESHOLDS,
    "gups": ("read_hot_threshold", "sampling_period", "write_hot_threshold"),
}
INPUTS = (*((graph, f"{graph}/celebrity") for graph in GRAPHS), ("ycsb", "tpcc"))


def gigabytes(tuned: Tuned) -> Row:
    default, best = (round(moved / 1e9, 1) for moved in tuned.moved)
    return {"default_gb_moved": default, "best_gb_moved": best}


def typical(sessions: Sessions, workload: str) -> Tuned:
    """The session with the median gain on the paper's main machine."""
    tuned = [sessions.tune(Case(workload, seed=seed)) for seed in SEEDS]
    return sorted(tuned, key=lambda session: session.gain)[len(SEEDS) // 2]


def gains(sessions: Sessions, workload: str) -> list[Row]:
    tuned = typical(sessions, workload)
    each = [sessions.tune(Case(workload, seed=seed)).gain for seed in SEEDS]
    row: Row = {"gain": tuned.gain, "lowest_gain": min(each), "highest_gain": max(each)}
    row["clairvoyant_gain"] = tuned.default / tuned.yardsticks["clairvoyant"]
    row |= {"default_seconds": tuned.default, "best_seconds": tuned.best}
    return [{"workload": workload} | row | gigabytes(tuned) | tuned.config]


def knobs(sessions: Sessions, workload: str) -> list[Row]:
    scores = [sessions.tune(Case(workload, seed=seed)).importance for seed in SEEDS]
    ranked = sorted(
        scores[0], key=lambda knob: -statistics.mean(s[knob] for s in scores)
    )
    theirs = IMPORTANT[workload]
    ours = ranked[: len(theirs)]
    shared = len(set(ours) & set(theirs))
    names = {"paper": " ".join(theirs), "simulated": " ".join(ours)}
    return [{"workload": workload, **names, "shared": shared, "of": len(theirs)}]


def machines(sessions: Sessions, workload: str) -> list[Row]:
    large = typical(sessions, workload)
    numa = Case(workload, machine="numa")
    carried = sessions.tune(numa).default / sessions.seconds(numa, large.config)
    row: Row = {"workload": workload, "pmem_large": large.gain}
    row["pmem_small"] = sessions.tune(Case(workload, machine="pmem-small")).gain
    return [
        row | {"numa": sessions.tune(numa).gain, "numa_with_pmem_large_best": carried}
    ]


def inputs(sessions: Sessions, workload: str) -> list[Row]:
    pair = next(pair for pair in INPUTS if workload in pair)
    other = pair[1 - pair.index(workload)]
    own, foreign = (sessions.tune(Case(name)) for name in (workload, other))
    carried = own.default / sessions.seconds(Case(workload), foreign.config)
    return [
        {
            "workload": workload,
            "other": other,
            "own_best": own.gain,
            "other_best": carried,
        }
    ]


def sweep(sessions: Sessions, cases: Sequence[Case], key: str) -> list[Row]:
    rows: list[Row] = []
    for case in cases:
        tuned = sessions.tune(case)
        row: Row = {
            "workload": case.workload,
            key: getattr(case, key),
            "gain": tuned.gain,
        }
        rows.append(
            row
            | {knob: tuned.config[knob] for knob in ("sampling_period", *THRESHOLDS)}
        )
    return rows


def threads(sessions: Sessions, workload: str) -> list[Row]:
    cases = [
        Case(workload, machine="pmem-small", threads=count) for count in (1, 2, 4, 8)
    ]
    return sweep(sessions, cases, "threads")


def ratios(sessions: Sessions, workload: str) -> list[Row]:
    shares = ("1:16", "1:8", "1:4", "1:2", "1:1")
    cases = [Case(workload, machine="pmem-small", ratio=ratio) for ratio in shares]
    return sweep(sessions, cases, "ratio")


def hmsdk(sessions: Sessions, workload: str) -> list[Row]:
    # The paper configures HMSDK with JSON, which points to 2.0: it has no young filter.
    filters = (False, True) if workload == "gups" else (False,)
    rows: list[Row] = []
    for young_filter in filters:
        tuned = sessions.tune(
            Case(workload, "numa", policy="hmsdk", young_filter=young_filter)
        )
        row: Row = {"workload": workload + " with the young filter" * young_filter}
        row["gain"] = tuned.gain
        row["first_touch_gain"] = tuned.default / tuned.yardsticks["first-touch"]
        row["clairvoyant_gain"] = tuned.default / tuned.yardsticks["clairvoyant"]
        rows.append(
            row | gigabytes(tuned) | {"top_knobs": " ".join(list(tuned.importance)[:3])}
        )
    return rows


def memtis(sessions: Sessions, workload: str) -> list[Row]:
    hemem = typical(sessions, workload)
    rival = sessions.seconds(Case(workload, policy="memtis"), {})
    speeds = {"memtis": hemem.default / rival, "tuned_hemem": hemem.gain}
    return [
        {"workload": workload, **speeds, "tuned_hemem_over_memtis": rival / hemem.best}
    ]


@dataclass(frozen=True)
class Experiment:
    rows: Callable[[Sessions, str], list[Row]]
    workloads: Sequence[str]
    # The chart's title, the columns that label each group of bars, and those that are bars.
    title: str = ""
    labels: Sequence[str] = ("workload",)
    bars: Sequence[str] = ()


SWEPT = ("gups", "bc/celebrity")
EXPERIMENTS = {
    "gains": Experiment(
        gains, WORKLOADS, "HeMem on pmem-large", bars=("gain", "clairvoyant_gain")
    ),
    "knobs": Experiment(knobs, tuple(IMPORTANT)),
    "machines": Experiment(
        machines,
        WORKLOADS,
        "Tuned HeMem on each machine",
        bars=("pmem_large", "pmem_small", "numa", "numa_with_pmem_large_best"),
    ),
    "inputs": Experiment(
        inputs,
        [name for pair in INPUTS for name in pair],
        "HeMem tuned on the same input, and on the other one",
        bars=("own_best", "other_best"),
    ),
    "threads": Experiment(
        threads, SWEPT, "Tuned HeMem by threads", ("workload", "threads"), ("gain",)
    ),
    "ratios": Experiment(
        ratios, SWEPT, "Tuned HeMem by ratio", ("workload", "ratio"), ("gain",)
    ),
    "memtis": Experiment(
        memtis, WORKLOADS, "Memtis against HeMem", bars=("memtis", "tuned_hemem")
    ),
    "hmsdk": Experiment(
        hmsdk,
        WORKLOADS,
        "HMSDK on numa",
        bars=("gain", "first_touch_gain", "clairvoyant_gain"),
    ),
}
