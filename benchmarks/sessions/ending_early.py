#!/usr/bin/env python3
"""The wall time that ending hopeless runs saves, on a workload that only sleeps.

$TIERTUNE names a built binary. The sessions run side by side, since they use next to no CPU.
"""

import json
import os
import statistics
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

SEEDS = range(1, 6)
TRIALS = 15
# 5 s at best, 8.2 s at the defaults and 17 s at worst, as real programs take in the timed guest.
SECONDS = "5 + 14 * ({a} - 0.7) ^ 2 + 8 * ({b} - 0.2) ^ 2"
SPEC = """
session = {{ trials = {trials}, confirm = 0, seed = {seed} }}
search.end_early = {end_early}
workload.command = ["sh", "-c", "sleep $(awk 'BEGIN {{ print {seconds} }}')"]
backend.kind = "command"
knobs.a = {{ min = 0.0, max = 1.0, default = 0.3 }}
knobs.b = {{ min = 0.0, max = 1.0, default = 0.55 }}
knobs.c = {{ min = 0.0, max = 1.0, default = 0.5 }}
"""


def session(end_early: bool, seed: int) -> tuple[float, float]:
    """The seconds that all trials took, and the best value."""
    with tempfile.TemporaryDirectory() as folder:
        spec = SPEC.format(
            trials=TRIALS, seed=seed, end_early=json.dumps(end_early), seconds=SECONDS
        )
        Path(folder, "s.toml").write_text(spec)
        binary = os.path.abspath(os.environ["TIERTUNE"])
        result, trials = (
            json.loads(
                subprocess.run(
                    [binary, *command, "--format", "json"],
                    cwd=folder,
                    capture_output=True,
                    check=True,
                ).stdout
            )
            for command in (["tune", "s.toml"], ["trials", "s.session"])
        )
    return sum(trial["wall_seconds"] for trial in trials), result["best"]["value"]


def main() -> None:
    print(
        f"Native, on a sleeping workload: means of {len(SEEDS)} seeds, {TRIALS} trials each.\n"
    )
    print("| end_early | Seconds in trials | Best value (s) |\n|---|--:|--:|")
    with ThreadPoolExecutor(2 * len(SEEDS)) as pool:
        started = {
            mode: [pool.submit(session, mode, seed) for seed in SEEDS]
            for mode in (False, True)
        }
    for mode, runs in started.items():
        walls, bests = zip(*(run.result() for run in runs))
        wall, best = statistics.mean(walls), statistics.mean(bests)
        print(f"| {json.dumps(mode)} | {wall:.1f} | {best:.2f} |")


if __name__ == "__main__":
    main()
