"""Prints, as Markdown, how fast each format is read and how cost grows with a trace's length."""

import gzip
import os
import resource
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import TypeAlias

import numpy as np
import zstandard
from numpy.typing import NDArray

MILLION = 1_000_000
PAGES = 100_000
RECORD = np.dtype([("time", "<u4"), ("id", "<u8"), ("size", "<u4"), ("next", "<i8")])

Ids: TypeAlias = NDArray[np.int64]


def zipf(count: int, seed: int) -> Ids:
    """Zipf(1.0) page numbers, among which every page occurs."""
    rng = np.random.default_rng(seed)
    shares = np.cumsum(1.0 / np.arange(1, PAGES + 1))
    ids: Ids = np.searchsorted(shares / shares[-1], rng.random(count))
    ids[rng.choice(count, PAGES, replace=False)] = np.arange(PAGES)
    return ids + 0x7F0000000


def oracle_general(ids: Ids, first: int = 0) -> bytes:
    records = np.zeros(len(ids), RECORD)
    records["time"] = (first + np.arange(len(ids))) // 1000
    records["id"], records["size"], records["next"] = ids, 4096, -1
    return bytes(records.tobytes())


def measure(command: list[str]) -> tuple[float, float]:
    """CPU seconds and peak MiB. A direct child would inherit this script's peak, hence `time`."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    done = subprocess.run(
        ["time", "-f", "%M", *command], capture_output=True, check=True
    )
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    seconds = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return seconds, int(done.stderr.split()[-1]) / 1024


def samples(ids: Ids) -> Iterator[tuple[str, bytes]]:
    binary = oracle_general(ids)
    yield "oracle-general", binary
    yield "oracle-general, zstd", zstandard.compress(binary)
    yield "oracle-general, gzip", gzip.compress(binary, 1)
    for name, line in [
        ("ids", "{page}\n"),
        ("addresses", "{address:x} R\n"),
        ("msr", "{ticks},web,0,Read,{address},4096,900\n"),
        ("perf-script", "   71/72    10.{index:06}: {address:16x}\n"),
    ]:
        lines = (
            line.format(
                page=page, address=page << 12, index=index, ticks=10**17 + index
            )
            for index, page in enumerate(ids.tolist())
        )
        yield name, "".join(lines).encode()


def speed(trace: Path) -> None:
    print("\n## Reading alone: 4 million requests, the best of 5 runs\n")
    print("| Format | Million requests a second | MiB |\n|---|--:|--:|")
    for name, contents in samples(zipf(MILLION, 0)):
        trace.write_bytes(contents * 4)
        seconds, memory = min(
            measure([os.environ["READ_TRACE"], str(trace)]) for _ in range(5)
        )
        print(f"| {name} | {4 / seconds:.1f} | {memory:.1f} |")


def growth(trace: Path) -> None:
    tiertune, path = os.environ["TIERTUNE"], str(trace)
    commands = {
        "reading alone": [os.environ["READ_TRACE"], path],
        "profile for sim": [os.environ["READ_TRACE"], path, "profile"],
        "simulate": [
            tiertune,
            "simulate",
            path,
            "--policy",
            "lru",
            "--capacity",
            "10000",
        ],
        "mrc": [tiertune, "mrc", path],
        "fit": [tiertune, "fit", path],
    }
    print(
        f"\n## Longer traces: Zipf(1.0) over the same {PAGES} pages, as oracle-general\n"
    )
    print(
        f"| Million requests | {' | '.join(commands)} |\n|--:|{'--:|' * len(commands)}"
    )
    trace.write_bytes(b"")
    written = 0
    for millions in [1, 10, 100]:
        with trace.open("ab") as file:
            for part in range(written, millions):
                file.write(oracle_general(zipf(MILLION, part), part * MILLION))
        written = millions
        cells = (
            "{:.2f} s, {:.1f} MiB".format(*measure(line)) for line in commands.values()
        )
        print(f"| {millions} | {' | '.join(cells)} |")


def main() -> None:
    model = next(
        x for x in Path("/proc/cpuinfo").read_text().splitlines() if "model name" in x
    )
    print(
        f"Native, on{model.split(':')[1]}. CPU time and peak memory of the whole process."
    )
    with tempfile.TemporaryDirectory() as folder:
        speed(Path(folder) / "trace")
        growth(Path(folder) / "trace")


if __name__ == "__main__":
    main()
