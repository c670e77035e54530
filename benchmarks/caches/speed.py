"""Prints the speed of `tiertune simulate` beside libcachesim's, as Markdown.

Both read the same oracleGeneral file, plain and compressed with zstd, on one thread, in
alternating runs, and the least CPU time counts. For tiertune that is the whole process. For
libcachesim it is `process_trace` alone, at its best hash table size. The misses must agree.

libcachesim cannot read the traces as they are published. The last column sets tiertune on the
published file, decompression and parsing included, against libcachesim on the plain one.

Arguments name the traces to run; without any, all run.
"""

import gzip
import json
import lzma
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeAlias

import libcachesim
import numpy as np
import zstandard
from numpy.typing import NDArray

POLICIES = ["LRU", "ARC"]
HASH_POWERS = [14, 16, 18, 20, 22]
ROUNDS = 3
RECORD = np.dtype([("time", "<u4"), ("id", "<u8"), ("size", "<u4"), ("next", "<i8")])

Ids: TypeAlias = NDArray[np.uint64]


def packed_ids(order: str) -> Callable[[bytes], Ids]:
    return lambda data: np.frombuffer(lzma.decompress(data), order).astype(np.uint64)


def block_runs(data: bytes) -> Ids:
    text = zstandard.ZstdDecompressor().decompressobj().decompress(data)
    rows = (map(int, line.split()[:2]) for line in text.splitlines() if line.strip())
    runs = [np.arange(first, first + count, dtype=np.uint64) for first, count in rows]
    return np.concatenate(runs)


def pages(data: bytes) -> Ids:
    addresses = gzip.decompress(data).split()[::2]
    return np.array([int(address, 16) >> 12 for address in addresses], np.uint64)


# The public traces of a million requests or more, each with about a tenth of its objects.
TRACES: dict[str, tuple[Callable[[bytes], Ids], int]] = {
    "cloudphysics_w106.trace.xz": (packed_ids("<u4"), 25_000),
    "arc_P3.lis.zst": (block_runs, 75_000),
    "cache2k_orm-busy.trace.xz": (packed_ids(">u4"), 7_500),
    "mem_gcc.trace.gz": (pages, 285),
    "mem_bzip.trace.gz": (pages, 32),
}


def oracle_general(ids: Ids) -> bytes:
    records = np.zeros(len(ids), RECORD)
    records["id"], records["size"], records["next"] = ids, 1, -1
    order = np.argsort(ids, kind="stable")
    again = ids[order[1:]] == ids[order[:-1]]
    records["next"][order[:-1][again]] = order[1:][again] + 1
    return bytes(records.tobytes())


def children_cpu() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def run_tiertune(trace: Path, policy: str, capacity: int) -> tuple[float, float]:
    """CPU seconds and the miss ratio."""
    command = [os.environ["TIERTUNE"], "simulate", str(trace), "--policy", policy]
    command += ["--capacity", str(capacity), "--format", "json"]
    start = children_cpu()
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    return children_cpu() - start, json.loads(done.stdout)["miss_ratio"]


def run_peer(
    trace: Path, policy: str, capacity: int, power: int
) -> tuple[float, float]:
    """CPU seconds and the miss ratio."""
    kind = libcachesim.TraceType.ORACLE_GENERAL_TRACE
    reader = libcachesim.TraceReader(str(trace), kind)
    cache = getattr(libcachesim, policy)(capacity, hashpower=power)
    start = time.process_time()
    miss_ratio, _ = cache.process_trace(reader)
    return time.process_time() - start, miss_ratio


def compare(files: list[Path], policy: str, capacity: int, requests: int) -> str:
    """The cells of a row, for the plain, the compressed and the published file."""
    powers = [power for power in HASH_POWERS if 2**power >= capacity][:3]
    power = min(powers, key=lambda it: run_peer(files[0], policy, capacity, it))
    rounds = [
        [run_tiertune(file, policy, capacity) for file in files]
        + [run_peer(file, policy, capacity, power) for file in files[:2]]
        for _ in range(ROUNDS)
    ]
    misses = {round(ratio * requests) for runs in rounds for _, ratio in runs}
    if len(misses) > 1:
        sys.exit(f"{policy}: the misses differ: {sorted(misses)}")
    plain, packed, published, peer, peer_packed = (min(it)[0] for it in zip(*rounds))
    speeds = [f"{requests / seconds / 1e6:.1f}" for seconds in (plain, peer)]
    ratios = [peer / plain, peer_packed / packed, peer / published]
    return " | ".join([str(misses.pop()), *speeds, *(f"{it:.1f}" for it in ratios)])


def processor() -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    names = (line.split(":")[1].strip() for line in lines if "model name" in line)
    return next(names, "an unknown processor")


def main() -> None:
    print(f"Native, on {processor()}. Millions of requests a second of CPU time.\n")
    print(
        "| Trace | Capacity | Policy | Misses | tiertune | libcachesim "
        "| Ratio | Ratio, zstd | Ratio, published file |\n|---|--:|---|" + "--:|" * 6
    )
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder) / "trace.oracleGeneral"
        packed = Path(folder) / "trace.oracleGeneral.zst"
        for name in sys.argv[1:] or TRACES:
            read, capacity = TRACES[name]
            published = Path(os.environ["TIERTUNE_DATA"]) / "traces" / name
            ids = read(published.read_bytes())
            plain.write_bytes(oracle_general(ids))
            packed.write_bytes(zstandard.compress(plain.read_bytes()))
            for policy in POLICIES:
                cells = compare([plain, packed, published], policy, capacity, len(ids))
                print(f"| {name} | {capacity} | {policy} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
