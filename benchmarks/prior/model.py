"""How well the prior's model ranks random configurations of real programs in the timed guest.

Sessions and recordings stay in target/guest/, and are made only where they are missing.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).resolve().parent
sys.path.append(str(HERE.parent / "guest"))
import inputs
import programs
import table

WORK = HERE.parents[1] / "target/guest"
RECORDINGS = WORK / "recordings"
# The model was developed on the other programs.
SET_ASIDE = ["sqlite3", "minisat", "db_bench"]
TRIALS = 30
HEADINGS = [
    "Program",
    "Mechanism",
    "Configurations",
    "Rank correlation",
    "Default, s",
    "Model's pick, s",
    "Best, s",
    "Runs to within 2%, in the model's order",
    "In random order",
]


def output(*command: str | Path) -> str:
    return subprocess.check_output(command, text=True)


def in_guest(share: Path, *command: str) -> str:
    return output(
        os.environ["TESTBED"], "--latency", "800,2400", "--share", share, *command
    )


def ranks(values: list[float]) -> list[float]:
    return [
        sum((other < value) + (other <= value) for other in values) / 2
        for value in values
    ]


def rank_correlation(left: list[float], right: list[float]) -> float | None:
    """None where one side is all ties."""
    if len(set(left)) < 2 or len(set(right)) < 2:
        return None
    return statistics.correlation(ranks(left), ranks(right))


def row(session: Path, trace: Path, kernel: list[str]) -> list[str]:
    trials = json.loads(
        output(os.environ["TIERTUNE"], "trials", session, "--format", "json")
    )
    predictions = json.loads(output(os.environ["PREDICT"], session, trace, *kernel))
    pairs = [
        # A run that timed out took at least that long.
        (trial["metrics"]["seconds"], predicted)
        for trial, predicted in zip(trials, predictions, strict=True)
        if trial["phase"] == "search"
        and trial["status"] in ("ok", "timeout")
        and predicted
    ]
    real = [seconds for seconds, _ in pairs]
    correlation = rank_correlation(real, [predicted for _, predicted in pairs])
    in_order = [seconds for seconds, _ in sorted(pairs, key=lambda pair: pair[1])]
    is_good = [seconds <= 1.02 * min(real) for seconds in in_order]
    shown = "none" if correlation is None else f"{correlation:.2f}"
    return [
        str(len(pairs)),
        shown,
        *(f"{time:.1f}" for time in (real[0], in_order[0], min(real))),
        str(is_good.index(True) + 1),
        f"{(len(real) + 1) / (sum(is_good) + 1):.1f}",
    ]


def random_session(program: str, mechanism: str) -> Path:
    folder = WORK / f"{program}-{mechanism}-random"
    if not (folder / "session").exists():
        folder.mkdir(exist_ok=True)
        spec = programs.random_spec(program, mechanism, TRIALS)
        (folder / "spec.toml").write_text(spec)
        script = f"/host{HERE.parent}/guest/tune.sh"
        in_guest(folder, script, programs.executable(program))
    return folder / "session"


def recording(program: str) -> Path:
    trace = RECORDINGS / f"{program}.trace"
    if not trace.exists():
        script = ["bash", f"/host{HERE}/record.sh", program]
        command = [programs.executable(program), *programs.command(program)]
        in_guest(RECORDINGS, *script, *command)
    return trace


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("programs", nargs="*", default=SET_ASIDE)
    chosen = parser.parse_args().programs
    inputs.write(WORK / "inputs")
    RECORDINGS.mkdir(exist_ok=True)
    # The guest's set-up copies the specs that it finds, and needs one.
    (RECORDINGS / "none.toml").touch()
    traits = RECORDINGS / "kernel"
    if not traits.exists():
        traits.write_text(in_guest(RECORDINGS, f"/host{os.environ['PREDICT']}"))

    kernel = traits.read_text().split()
    rows = [
        [name, each, *row(random_session(name, each), recording(name), kernel)]
        for name in chosen
        for each in programs.MECHANISMS
    ]
    print(table.lines(HEADINGS, rows), end="")


if __name__ == "__main__":
    main()
