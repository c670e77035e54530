"""Prints the error of sampled miss-ratio curves against exact ones, as Markdown."""

import json
import os
import subprocess
from pathlib import Path
from statistics import mean

# The public traces of a million requests or more, and with enough objects to sample.
TRACES = [
    "cloudphysics_w106.trace.xz",
    "arc_P3.lis.zst",
    "cache2k_orm-busy.trace.xz",
    "cloudPhysicsIO.vscsi",
]
SHARDS = [
    "--sample-rate 0.1",
    "--sample-rate 0.01",
    "--sample-size 8192",
    "--sample-size 32768",
]
SEEDS = range(5)


def curve(trace: str, options: str) -> dict[int, float]:
    path = Path(os.environ["TIERTUNE_DATA"]) / "traces" / trace
    command = [os.environ["TIERTUNE"], "mrc", str(path), "--format", "json"]
    done = subprocess.run(command + options.split(), capture_output=True, check=True)
    return {point["x"]: point["y"] for point in json.loads(done.stdout)}


def errors(trace: str, policy: str, points: int, samplings: list[str]) -> list[str]:
    """For each way of sampling, the mean absolute error: its mean and worst over the seeds."""
    exact = curve(trace, f"--policy {policy} --points {points} --sample-rate 1")
    sizes = ",".join(map(str, exact))
    cells = []
    for sampling in samplings:
        options = f"--policy {policy} --sizes {sizes} {sampling}"
        estimates = [curve(trace, f"{options} --seed {seed}") for seed in SEEDS]
        each = [mean(abs(y - exact[x]) for x, y in it.items()) for it in estimates]
        cells.append(f"{mean(each):.4f} ({max(each):.4f})")
    return cells


def main() -> None:
    print(f"Mean absolute error: the mean (and the worst) of {len(SEEDS)} seeds.")
    print("LRU is compared at 100 evenly spaced sizes, and ARC at 10.\n")
    titles = [f"LRU `{sampling}`" for sampling in SHARDS] + ["ARC, default"]
    print("| Trace |", " | ".join(titles), "|")
    print("|---|" + "--:|" * len(titles))
    for trace in TRACES:
        cells = errors(trace, "lru", 100, SHARDS) + errors(trace, "arc", 10, [""])
        print(f"| {trace} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
