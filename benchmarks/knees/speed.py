"""Prints, as Markdown, the time of Z-Method beside kneeliverse's, and of `tiertune knees`."""

import os
import statistics
import subprocess
import tempfile
import timeit
from functools import partial
from pathlib import Path

import numpy as np
from kneeliverse import zmethod

CURVES = Path(os.environ["TIERTUNE_DATA"]) / "curves"
METHODS = [
    "z-method",
    "kneedle",
    "kneedle-recursive",
    "l-method",
    "dfdt",
    "menger",
    "curvature",
    "fusion",
]


def beside_peer(name: str) -> str:
    points = np.loadtxt(CURVES / name, delimiter=",")
    call = partial(zmethod.knees, points, dx=0.05, dy=0.05, dz=0.5, x_max=points[-1, 0])
    peer = 1e3 * statistics.median(timeit.repeat(call, number=1, repeat=51))
    output = subprocess.check_output([os.environ["TIME_Z_METHOD"], CURVES / name])
    library, paper = map(float, output.split())
    return f"| {name} | {len(points)} | {library:.3f} | {paper:.3f} | {peer:.2f} |"


def as_command(curve: Path, method: str) -> str:
    command = [os.environ["TIERTUNE"], "knees", str(curve), "--method", method]
    done = subprocess.run(
        ["time", "-f", "%e %M", *command], capture_output=True, check=True
    )
    seconds, memory = map(float, done.stderr.split()[-2:])
    knees = len(done.stdout.splitlines()) - 1
    return f"{seconds:.2f} s, {memory / 1024:.0f} MiB, {knees} knees"


def main() -> None:
    model = next(
        x for x in Path("/proc/cpuinfo").read_text().splitlines() if "model name" in x
    )
    print(f"Native, on{model.split(':')[1]}.")
    print("\n## Z-Method, loading excluded: milliseconds, the median of 51 calls\n")
    print("| Curve | Points | Library reading | Paper reading | kneeliverse 1.0.1 |")
    print("|---|--:|--:|--:|--:|")
    for name in ["web2.csv", "usr0.csv", "web0_reduced.csv"]:
        print(beside_peer(name))

    print("\n## The whole command\n")
    print("| Method | web2.csv | Interpolated to ten times the points |\n|---|--:|--:|")
    usual = CURVES / "web2.csv"
    x, y = np.loadtxt(usual, delimiter=",", unpack=True)
    dense = np.linspace(x[0], x[-1], 10 * len(x))
    with tempfile.TemporaryDirectory() as folder:
        large = Path(folder) / "large.csv"
        np.savetxt(
            large, np.column_stack([dense, np.interp(dense, x, y)]), "%.15g", ","
        )
        for method in METHODS:
            print(
                f"| {method} | {as_command(usual, method)} | {as_command(large, method)} |"
            )


if __name__ == "__main__":
    main()
