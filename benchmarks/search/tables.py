"""Problems from complete tables of real systems' measurements, in $TIERTUNE_DATA/measured."""

import csv
import gzip
import os
import random
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from problems import Config, Knob, Problem, Value

METRICS = ("throughput", "latency", "time", "cpu")
Row = dict[str, str]


def value_of(cell: str) -> Value:
    if cell.isdigit():
        return int(cell)
    return float(cell) if cell[0].isdigit() else cell


@dataclass(frozen=True)
class Table:
    choices: dict[str, list[Value]]
    rows: dict[tuple[Value | None, ...], Row]
    """By the value of each knob, which is None where it is inactive."""
    gaps: list[set[str]]
    """The sets of knobs that are inactive together in some row."""

    def row(self, config: Config) -> Row:
        if config.get("quality") == "rt":  # VP9 has no second pass in real time.
            config = config | {"two_pass": 0}
        keys = (
            tuple(None if name in gap else config[name] for name in self.choices)
            for gap in self.gaps
        )
        return next(self.rows[key] for key in keys if key in self.rows)


@cache
def read(file: str) -> list[Row]:
    path = Path(os.environ["TIERTUNE_DATA"]) / "measured" / file
    with gzip.open(path, "rt") if path.suffix == ".gz" else path.open() as lines:
        return list(csv.DictReader(lines))


@cache
def table(file: str, block: int | None) -> Table:
    rows = [row for row in read(file) if block is None or int(row["block"]) == block]
    names = [name for name in rows[0] if name not in (*METRICS, "block")]
    choices = {
        name: sorted(value_of(cell) for cell in {row[name] for row in rows} - {""})
        for name in names
    }
    keys = (tuple(value_of(row[n]) if row[n] else None for n in names) for row in rows)
    gaps = {frozenset(name for name in names if not row[name]) for row in rows}
    return Table(choices, dict(zip(keys, rows)), [set(gap) for gap in gaps])


def measured(file: str, metric: str, seed: int, block: int | None = None) -> Problem:
    """No table marks a default, so the seed draws one."""
    source, draws = table(file, block), random.Random(f"{file} {seed}")
    knobs = [
        Knob(n, draws.choice(values), values) for n, values in source.choices.items()
    ]
    sign = -1 if metric == "throughput" else 1
    best = min(sign * float(row[metric]) for row in source.rows.values())
    return Problem(knobs, lambda config: sign * float(source.row(config)[metric]), best)


def bounded(file: str, seed: int) -> Problem:
    """The most throughput, under a bound on latency that four fifths of the table break."""
    source = table(file, None)
    pairs = sorted((float(r["latency"]), float(r["throughput"])) for r in read(file))
    limit = pairs[len(pairs) // 5 - 1][0]
    return replace(
        measured(file, "throughput", seed),
        best=-max(throughput for latency, throughput in pairs if latency <= limit),
        bounded=lambda config: float(source.row(config)["latency"]),
        limit=limit,
    )
