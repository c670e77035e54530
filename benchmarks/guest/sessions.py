"""Running tiertune sessions, in the guest or on the simulator."""

import json
import os
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

Table = dict[str, Any]
HERE = Path(__file__).resolve().parent
MODELS = {"linux": "linux", "hmsdk": "hmsdk", "agent": "hemem"}


@dataclass
class Session:
    verdict: Table
    trials: list[Table]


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
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for label, spec in specs.items():
            write_spec(folder / f"{label}.toml", spec)
        options = [*machine, "--share", name, "--timeout", "4h"]
        script = f"/host{HERE}/sessions.sh"
        subprocess.run([os.environ["TESTBED"], *options, script], check=True)
        return {
            label: Session(
                json.loads((folder / f"{label}.verdict").read_text()),
                json.loads((folder / f"{label}.trials").read_text()),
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


def simulate(spec: Table, config: Table, latency_ns: int) -> Table:
    """One simulated trial, on a machine whose tiers are equally fast, like the guest's."""
    real = spec["backend"]
    machine = {
        "base": "numa",
        "threads": 1,
        "parallel_misses": 1.0,
        "fast_latency": f"{latency_ns}ns",
        "slow_latency": f"{latency_ns}ns",
        "huge_page_size": real.get("page_size", "4 KiB"),
    }
    backend = {key: real[key] for key in ("ratio", "fast_size") if key in real}
    backend |= {"kind": "sim", "policy": MODELS[real["kind"]], "machine": machine}
    with tempfile.TemporaryDirectory() as folder:
        write_spec(Path(folder, "s.toml"), pinned(spec, config) | {"backend": backend})
        for command in (["tune", "s.toml"], ["trials", "s.session"]):
            done = subprocess.run(
                [os.environ["TIERTUNE"], *command, "--format", "json"],
                cwd=folder,
                capture_output=True,
                text=True,
                check=False,
            )
            if done.returncode:
                raise SystemExit(done.stderr)
    trial: Table = json.loads(done.stdout)[0]
    return trial
