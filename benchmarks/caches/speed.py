"""Prints the speed and memory of `tiertune simulate` beside libcachesim's, as Markdown.

Both read the same oracleGeneral file on one thread, in alternating runs, and the least CPU time
counts. For tiertune that is the whole process. For libcachesim it is `process_trace` alone, at
its best hash table size: LRU and ARC try several, and the others take ARC's best. The two must
agree on the misses.
"""

import json
import lzma
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import TypeAlias

import libcachesim
import numpy as np
from numpy.typing import NDArray

POLICIES = ["LRU", "ARC", "FIFO", "Clock", "LFU", "S3FIFO", "Sieve", "Belady"]
HASH_POWERS = [18, 20, 22, 24]
SWEPT = ["LRU", "ARC"]
RECORD = np.dtype([("time", "<u4"), ("id", "<u8"), ("size", "<u4"), ("next", "<i8")])

Ids: TypeAlias = NDArray[np.uint64]


def zipf(requests: int, objects: int) -> Ids:
    """Zipf(1.0) requests, with ids that say nothing of an object's rank."""
    rng = np.random.default_rng(1)
    shares = np.cumsum(1.0 / np.arange(1, objects + 1))
    ranks = np.searchsorted(shares / shares[-1], rng.random(requests))
    ids: Ids = (rng.permutation(objects)[ranks] + 1).astype(np.uint64)
    return ids


def cloudphysics() -> Ids:
    path = Path(os.environ["TIERTUNE_DATA"]) / "traces/cloudphysics_w106.trace.xz"
    ids: Ids = np.frombuffer(lzma.decompress(path.read_bytes()), "<u4").astype(
        np.uint64
    )
    return ids


def write_trace(path: Path, ids: Ids) -> None:
    records = np.zeros(len(ids), RECORD)
    records["id"], records["size"], records["next"] = ids, 1, -1
    order = np.argsort(ids, kind="stable")
    again = ids[order[1:]] == ids[order[:-1]]
    records["next"][order[:-1][again]] = order[1:][again] + 1
    records.tofile(path)


def children_cpu() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def run_tiertune(trace: Path, policy: str, capacity: int) -> tuple[float, int, float]:
    """CPU seconds, misses and peak MiB."""
    # A direct child would inherit this script's own peak memory, hence GNU time.
    command = ["time", "--format=%M", os.environ["TIERTUNE"], "simulate", str(trace)]
    command += ["--policy", policy, "--capacity", str(capacity), "--format", "json"]
    start = children_cpu()
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    seconds = children_cpu() - start
    return (
        seconds,
        json.loads(done.stdout)["misses"],
        int(done.stderr.split()[-1]) / 1024,
    )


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


def compare(trace: Path, policy: str, capacity: int, powers: list[int]) -> int:
    """Tries each hash power, and the best once more. Prints a row, and gives that power."""
    requests = trace.stat().st_size // RECORD.itemsize
    ours: list[tuple[float, int, float]] = []
    theirs: list[tuple[float, int]] = []
    for attempt in range(len(powers) + 1):
        power = powers[attempt] if attempt < len(powers) else min(theirs)[1]
        ours.append(run_tiertune(trace, policy, capacity))
        seconds, miss_ratio = run_peer(trace, policy, capacity, power)
        theirs.append((seconds, power))
        if round(miss_ratio * requests) != ours[-1][1]:
            sys.exit(f"{policy}: {ours[-1][1]} misses, not {miss_ratio * requests}")
    (seconds, misses, memory), (peer_seconds, power) = min(ours), min(theirs)
    print(
        f"| {policy} | {misses} | {requests / seconds / 1e6:.1f} "
        f"| {requests / peer_seconds / 1e6:.2f} | {power} "
        f"| {peer_seconds / seconds:.1f} | {memory:.0f} |"
    )
    return power


def processor() -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    names = (line.split(":")[1].strip() for line in lines if "model name" in line)
    return next(names, "an unknown processor")


def main() -> None:
    print(f"Native, on {processor()}. Millions of requests a second of CPU time.")
    skewed = zipf(10_000_000, 1_000_000)
    with tempfile.TemporaryDirectory() as folder:
        trace = Path(folder) / "trace.oracleGeneral.bin"
        for title, ids, capacity in [
            ("Zipf(1.0) over 1M objects", skewed, 100_000),
            ("CloudPhysics w106", cloudphysics(), 25_000),
        ]:
            write_trace(trace, ids)
            print(f"\n## {title}: {len(ids)} requests, capacity {capacity}\n")
            print(
                "| Policy | Misses | tiertune | libcachesim | Hash power | Ratio | MiB |"
            )
            print("|---|--:|--:|--:|--:|--:|--:|")
            best = HASH_POWERS[0]
            for policy in POLICIES:
                powers = HASH_POWERS if policy in SWEPT else [best]
                best = compare(trace, policy, capacity, powers)

        print("\n## Peak memory of ARC on the Zipf trace\n")
        print("| Requests | Capacity | MiB |\n|--:|--:|--:|")
        for requests in [1_000_000, 10_000_000]:
            write_trace(trace, skewed[:requests])
            for capacity in [1_000, 100_000]:
                memory = run_tiertune(trace, "ARC", capacity)[2]
                print(f"| {requests} | {capacity} | {memory:.0f} |")


if __name__ == "__main__":
    main()
