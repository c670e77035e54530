"""Tunes real programs in the timed guest, deploys each confirmed gain, and tabulates both.

Each PROGRAM:MECHANISM gets a file in results/guest/, and its session stays in target/guest/.
The mechanism `one_of` chooses among them all, and redis:size finds the least DRAM for redis.toml.
Without arguments, all that have no file yet are run; one takes about five minutes.
"""

import argparse
import json
import os
import shutil
import subprocess
from pathlib import Path
from typing import Any

import inputs
import programs
import table

HERE = Path(__file__).resolve().parent
RESULTS = HERE.parents[1] / "results/guest"
WORK = HERE.parents[1] / "target/guest"
# With the kernel in it, this node has about the room that `fast_size` leaves of the usual one.
SMALL_NODE = "138M"


def tiertune(*arguments: str | Path) -> str:
    return subprocess.check_output([os.environ["TIERTUNE"], *arguments], text=True)


def boot(folder: Path, fast: str, script: str, *arguments: str) -> None:
    options = ["--latency", "800,2400", "--fast", fast, "--share", str(folder)]
    subprocess.run(
        [os.environ["TESTBED"], *options, f"/host{HERE}/{script}", *arguments],
        check=True,
    )


def tune(program: str, mechanism: str, trials: int) -> dict[str, Any]:
    folder = WORK / f"{program}-{mechanism}"
    folder.mkdir(exist_ok=True)
    (folder / "spec.toml").write_text(programs.tuning_spec(program, mechanism, trials))
    boot(folder, "512M", "tune.sh", programs.executable(program))
    kept = ["number", "phase", "origin", "status", "config", "metrics"]
    runs = json.loads(tiertune("trials", folder / "session", "--format", "json"))
    return {
        "verdict": json.loads((folder / "verdict.json").read_text()),
        "trials": [{key: trial[key] for key in kept} for trial in runs],
    }


def deploy(program: str, mechanism: str) -> dict[str, Any]:
    """The exported unit, and the mechanism's defaults, on a fresh guest with a small node."""
    folder = WORK / f"{program}-{mechanism}-deployed"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    unit = tiertune(
        "export", WORK / f"{program}-{mechanism}/session", "--as", "systemd"
    )
    (folder / "tiertune.service").write_text(unit)
    (folder / "spec.toml").write_text(programs.default_spec(program, mechanism))
    boot(
        folder,
        SMALL_NODE,
        "deploy.sh",
        programs.executable(program),
        *programs.command(program),
    )
    return {
        "seconds": [float(line) for line in (folder / "seconds").read_text().split()],
        "default": json.loads((folder / "default.json").read_text())[0]["metrics"],
    }


def size() -> None:
    folder = WORK / "redis-size"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    shutil.copy(HERE / "redis.toml", folder)
    boot(folder, "512M", "size.sh", "redis-server")
    shutil.copy(folder / "size.txt", RESULTS / "redis-size.txt")


def save(path: Path, result: dict[str, Any]) -> None:
    """A line for each trial."""
    head = json.dumps(
        {key: part for key, part in result.items() if key != "trials"}, indent=1
    )
    trials = ",\n  ".join(map(json.dumps, result["trials"]))
    path.write_text(f'{head[:-2]},\n "trials": [\n  {trials}\n ]\n}}\n')


def main() -> None:
    cases = [
        f"{name}:{each}" for name in programs.PROGRAMS for each in programs.MECHANISMS
    ] + ["liblinear:one_of", "redis:size"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "cases", nargs="*", metavar="PROGRAM:MECHANISM", help=", ".join(cases)
    )
    parser.add_argument(
        "--trials", type=int, default=20, help="more than before extends"
    )
    parser.add_argument(
        "--only", choices=["tune", "deploy", "table"], help="run one stage"
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - set(cases):
        parser.error(f"there is no case {unknown.pop()}; see --help")

    inputs.write(WORK / "inputs")
    RESULTS.mkdir(parents=True, exist_ok=True)
    for case in arguments.cases or cases:
        program, mechanism = case.split(":")
        suffix = "txt" if mechanism == "size" else "json"
        path = RESULTS / f"{program}-{mechanism}.{suffix}"
        if arguments.only in (None, "tune") and (arguments.cases or not path.exists()):
            if mechanism == "size":
                size()
            else:
                save(path, tune(program, mechanism, arguments.trials))
        is_deployable = mechanism in programs.MECHANISMS and path.exists()
        if arguments.only in (None, "deploy") and is_deployable:
            result = json.loads(path.read_text())
            if (
                result["verdict"]["conclusion"] == "confirmed"
                and "deployed" not in result
            ):
                save(path, result | {"deployed": deploy(program, mechanism)})
    (RESULTS / "table.md").write_text(table.markdown(RESULTS))


if __name__ == "__main__":
    main()
