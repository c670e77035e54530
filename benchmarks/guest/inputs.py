"""Writes the seeded inputs of the programs in programs.py."""

import random
import sqlite3
from contextlib import closing
from pathlib import Path


def samples(path: Path) -> None:
    """Sparse rows for liblinear, with three million features."""
    rng = random.Random(1)
    with path.open("w") as file:
        for _ in range(12_000):
            features = sorted(rng.sample(range(1, 3_000_000), 12))
            row = " ".join(f"{feature}:{rng.randint(1, 9)}" for feature in features)
            file.write(f"{rng.choice((1, -1))} {row}\n")


def graph(path: Path) -> None:
    """A mesh with its vertices numbered at random, in METIS's format."""
    side = 300
    number = list(range(side * side))
    random.Random(2).shuffle(number)
    neighbours: list[list[int]] = [[] for _ in number]
    for at, vertex in enumerate(number):
        for other in (at // side * side + (at + 1) % side, (at + side) % len(number)):
            neighbours[vertex].append(number[other] + 1)
            neighbours[number[other]].append(vertex + 1)
    rows = "".join(" ".join(map(str, row)) + "\n" for row in neighbours)
    path.write_text(f"{len(number)} {2 * len(number)}\n{rows}")


def orders(path: Path) -> None:
    """A table whose rows refer to each other at random."""
    rng = random.Random(3)
    count = 400_000
    rows = ((key, rng.randrange(count), rng.randbytes(40)) for key in range(count))
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("create table t (id integer primary key, parent, body)")
        database.executemany("insert into t values (?, ?, ?)", rows)


def formula(path: Path) -> None:
    """Random clauses of three literals, few enough to be satisfiable."""
    rng = random.Random(5)
    variables, clauses = 38_000, 114_000
    with path.open("w") as file:
        file.write(f"p cnf {variables} {clauses}\n")
        for _ in range(clauses):
            chosen = rng.sample(range(1, variables + 1), 3)
            file.write(
                " ".join(str(rng.choice((1, -1)) * each) for each in chosen) + " 0\n"
            )


def write(folder: Path) -> None:
    """Keeps the files that are there."""
    folder.mkdir(parents=True, exist_ok=True)
    for make in (samples, graph, orders, formula):
        path = folder / make.__name__
        if not path.exists():
            partial = path.with_suffix(".partial")
            partial.unlink(missing_ok=True)
            make(partial)
            partial.rename(path)
