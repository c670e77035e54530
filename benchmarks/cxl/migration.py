"""Single-copy beside pre-copy at three write rates, taking turns. Prints medians as CSV."""

import csv
import itertools
import json
import statistics
import subprocess
import sys
from typing import NamedTuple

RUNS = 7
MIB = 1 << 20

# Each column's metric, and what to divide it by.
COLUMNS = {
    "dram_mib": ("dram_bytes", MIB),
    "copied_mib": ("bytes_copied", MIB),
    "rounds": ("rounds", 1),
    "blackout_ms": ("blackout_seconds", 1e-3),
    "handover_ms": ("handover_seconds", 1e-3),
    "total_ms": ("seconds", 1e-3),
    "reached_rate": ("updates_per_second", 1),
}


class Case(NamedTuple):
    write_rate: int
    method: str
    shared_share: float = 0
    flush: str = "never"


CASES = [
    *itertools.starmap(
        Case,
        itertools.product([10_000, 100_000, 10_000_000], ["single-copy", "pre-copy"]),
    ),
    Case(100_000, "single-copy", shared_share=0.5),
    Case(100_000, "single-copy", flush="always"),
]


def migrate(binary: str, case: Case, seed: int) -> dict[str, float]:
    # At 128 MiB, pre-copy still tracks single pages of 4 KiB.
    settings = {
        "size": "128M",
        "threads": 1,
        "seed": seed,
        "format": "json",
        **case._asdict(),
    }
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in settings.items()]
    report: dict[str, float] = json.loads(
        subprocess.check_output([binary, "cxl", "migrate", *flags])
    )
    return report


def main() -> None:
    reports: dict[Case, list[dict[str, float]]] = {case: [] for case in CASES}
    for seed, case in itertools.product(range(RUNS), CASES):
        reports[case].append(migrate(sys.argv[1], case, seed))

    table = csv.writer(sys.stdout, lineterminator="\n")
    table.writerow([*Case._fields, *COLUMNS, "most_copied_mib"])
    for case, runs in reports.items():
        medians = [
            round(statistics.median(run[metric] for run in runs) / unit, 2)
            for metric, unit in COLUMNS.values()
        ]
        most = round(max(run["bytes_copied"] for run in runs) / MIB, 2)
        table.writerow([*case, *(f"{figure:.10g}" for figure in [*medians, most])])


if __name__ == "__main__":
    main()
