"""Repeats the experiments of Kanellis et al., "From Good to Great", in simulation.

Each experiment writes a table, and most a chart, to results/paper/.
"""

import argparse
import csv
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from os import cpu_count
from pathlib import Path

import chart
from experiments import EXPERIMENTS, Experiment, Row
from sessions import Sessions

RESULTS = Path(__file__).resolve().parents[2] / "results/paper"


def write(name: str, experiment: Experiment, rows: list[Row]) -> None:
    with (RESULTS / f"{name}.csv").open("w", newline="") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(rows[0])
        for row in rows:
            table.writerow(
                round(v, 3) if isinstance(v, float) else v for v in row.values()
            )
    if experiment.bars:
        groups = {}
        for row in rows:
            label = " ".join(str(row[key]) for key in experiment.labels)
            groups[label] = [float(row[key]) for key in experiment.bars]
        svg = chart.bars(experiment.title, experiment.bars, groups)
        (RESULTS / f"{name}.svg").write_text(svg)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--only", nargs="+", choices=EXPERIMENTS, default=list(EXPERIMENTS)
    )
    parser.add_argument(
        "--jobs", type=int, default=cpu_count(), help="sessions at a time"
    )
    parser.add_argument(
        "--keep", type=Path, metavar="DIR", help="keep and reuse sessions here"
    )
    args = parser.parse_args()
    RESULTS.mkdir(parents=True, exist_ok=True)
    with (
        tempfile.TemporaryDirectory() as temporary,
        ThreadPoolExecutor(args.jobs) as pool,
    ):
        folder = args.keep or Path(temporary)
        folder.mkdir(parents=True, exist_ok=True)
        sessions = Sessions(folder)
        for name in args.only:
            experiment = EXPERIMENTS[name]
            parts = pool.map(partial(experiment.rows, sessions), experiment.workloads)
            write(name, experiment, [row for part in parts for row in part])
            print(f"results/paper/{name}.csv", flush=True)


if __name__ == "__main__":
    main()
