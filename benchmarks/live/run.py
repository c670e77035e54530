"""Sets live tuning beside its rivals in the timed guest, and writes results/live/guest.csv.

Each row's windows stay in target/live/, and a row that is there is not run again.
"""

import argparse
import csv
import json
import os
import subprocess
from collections.abc import Callable
from pathlib import Path
from statistics import mean, median
from typing import NamedTuple

import specs
from specs import Load

HERE = Path(__file__).resolve().parent
WORK = HERE.parents[1] / "target/live"
TABLE = HERE.parents[1] / "results/live/guest.csv"
LOADS = {
    "redis": Load("redis", "steady", 1, windows=20, trial_windows=4, live_windows=40),
    "memcached": Load(
        "memcached", "steady", 1, windows=20, trial_windows=4, live_windows=40
    ),
    "phases": Load("redis", "phases", 15, windows=30, trial_windows=6, live_windows=90),
    "sizing": Load("redis", "growth", 40, windows=40, trial_windows=0, live_windows=70),
}


class Window(NamedTuple):
    window: float
    phase: float
    rate: float
    p99: float
    dram: float


def rows(name: str) -> dict[str, Callable[[], str]]:
    """The first is the baseline."""
    load = LOADS[name]
    if name == "sizing":
        return {
            "unlimited": lambda: specs.unlimited(load),
            "live": lambda: specs.right_sizing(load),
            "senpai": lambda: specs.senpai(load, 1),
            "senpai-x10": lambda: specs.senpai(load, 10),
            "senpai-x100": lambda: specs.senpai(load, 100),
        }
    found = WORK / f"{name}-search.json"
    return {
        "defaults": lambda: specs.linux(load, {}),
        "damon": lambda: specs.rival(load, "hmsdk", "self-tuned"),
        "arms": lambda: specs.rival(load, "agent", "arms"),
        "live": lambda: specs.live(load),
        "search": lambda: specs.search(load),
        "tune": lambda: specs.linux(load, json.loads(found.read_text())["recommended"]),
    }


def run(name: str, wanted: list[str]) -> None:
    """In one boot. DAMON's recipe needs the newest kernel."""
    missing = [row for row in wanted if not (WORK / f"{name}-{row}.csv").exists()]
    if not missing:
        return
    for row in missing:
        (WORK / f"{name}-{row}.toml").write_text(rows(name)[row]())
    machine = ["--swap", "256M"] if name == "sizing" else ["--release", "backports"]
    guest = [
        os.environ["TESTBED"],
        "--latency",
        "800,2400",
        "--share",
        str(WORK),
        *machine,
    ]
    script = ["env", f"LIVE_WINDOWS={LOADS[name].live_windows}", f"/host{HERE}/row.sh"]
    subprocess.run([*guest, *script, *(f"{name}-{row}" for row in missing)], check=True)


def windows(name: str, row: str) -> list[Window]:
    path = WORK / f"{name}-{row}.csv"
    lines = path.read_text().split() if path.exists() else []
    return [Window(*map(float, line.split(","))) for line in lines]


def settled(name: str, all_windows: list[Window]) -> list[Window]:
    """The last cycle of the load with phases; otherwise the last ten windows of the first phase."""
    if name == "phases":
        return all_windows[-2 * LOADS[name].phase_length :]
    return all_windows[: LOADS[name].phase_length if name == "sizing" else None][-10:]


def summary(name: str, row: str) -> dict[str, object]:
    everything = windows(name, row)
    late, baseline = (
        settled(name, everything),
        settled(name, windows(name, next(iter(rows(name))))),
    )

    def is_over(window: Window) -> bool:
        alike = [
            it.p99 for it in baseline if name != "phases" or it.phase == window.phase
        ]
        return window.p99 > specs.BOUND * median(alike)

    return {
        "load": name,
        "row": row,
        "gets_per_second": round(mean(it.rate for it in late)),
        "p99_ms": round(median(it.p99 for it in late), 2),
        "dram_mib": round(mean(it.dram for it in late)),
        "windows": len(everything),
        "windows_over_bound": sum(map(is_over, everything)),
        "gets_per_second_throughout": round(mean(it.rate for it in everything)),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "cases", nargs="*", metavar="LOAD[:ROW,ROW]", help=", ".join(LOADS)
    )
    WORK.mkdir(parents=True, exist_ok=True)
    subprocess.run(
        ["cc", "-O2", "-static", "-o", WORK / "client", HERE / "client.c"], check=True
    )
    for case in parser.parse_args().cases or LOADS:
        name, _, chosen = case.partition(":")
        wanted = chosen.split(",") if chosen else list(rows(name))
        # The row `tune` runs what `search` has found.
        run(name, [row for row in wanted if row != "tune"])
        run(name, [row for row in wanted if row == "tune"])

    measured = [
        (name, row) for name in LOADS for row in rows(name) if windows(name, row)
    ]
    table = [summary(name, row) for name, row in measured if row != "search"]
    TABLE.parent.mkdir(exist_ok=True)
    with TABLE.open("w") as file:
        writer = csv.DictWriter(file, list(table[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(table)


if __name__ == "__main__":
    main()
