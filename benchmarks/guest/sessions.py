"""Running tiertune sessions in the guest."""

import json
import os
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

Table = dict[str, Any]
HERE = Path(__file__).resolve().parent
MODELLED = ["linux", "hmsdk", "agent"]


@dataclass
class Session:
    verdict: Table
    trials: list[Table]
    folder: Path

    def predictions(self) -> list[float]:
        """The cost of each trial in the prior's model."""
        printed = subprocess.check_output([os.environ["PREDICT"], self.folder])
        return list(json.loads(printed))


def toml(value: Any) -> str:
    if not isinstance(value, dict):
        return json.dumps(value)
    return "{ " + ", ".join(f"{key} = {toml(v)}" for key, v in value.items()) + " }"


def write_spec(path: Path, spec: Table) -> None:
    path.write_text("".join(f"{key} = {toml(table)}\n" for key, table in spec.items()))


def in_guest(specs: dict[str, Table]) -> dict[str, Session]:
    """Runs the specs, which are all for one backend, in one boot."""
    if next(iter(specs.values()))["backend"]["kind"] == "zswap":
        machine = ["--slow", "0", "--swap", "512M"]
    else:
        machine = ["--instruction-clock"]
    folder = Path(tempfile.mkdtemp(dir=os.environ["SCRATCH"]))
    for label, spec in specs.items():
        write_spec(folder / f"{label}.toml", spec)
    options = [*machine, "--share", str(folder), "--timeout", "4h"]
    script = f"/host{HERE}/sessions.sh"
    subprocess.run([os.environ["TESTBED"], *options, script], check=True)
    return {
        label: Session(
            json.loads((folder / f"{label}.verdict").read_text()),
            json.loads((folder / f"{label}.trials").read_text()),
            folder / f"{label}.session",
        )
        for label in specs
    }


def pinned(spec: Table, config: Table) -> Table:
    """A spec for one run of one configuration."""
    return spec | {
        "session": {"trials": 1, "confirm": 0},
        "search": {"strategy": "random"},
        "knobs": {knob: {"value": value} for knob, value in config.items()},
    }
