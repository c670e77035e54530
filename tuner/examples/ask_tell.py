"""Drives tiertune's search from a harness of your own: ask_tell.py FOLDER."""

import json
import os
import subprocess
import sys
from pathlib import Path

TIERTUNE = os.environ.get("TIERTUNE", "tiertune")
SPEC = """
session.trials = 20
metrics.latency.unit = "ms"
objective.metric = "latency"
knobs.batch = { min = 1, max = 256, log = true, default = 4 }
"""


def measure(config: dict[str, int]) -> str:
    """Stands for a run of your system."""
    return f"{64 / config['batch'] + config['batch'] / 16}ms"


def main(folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    spec, session = folder / "spec.toml", folder / "session"
    spec.write_text(SPEC)
    while True:
        # Ask several times before telling, to run trials side by side.
        asked = subprocess.run([TIERTUNE, "ask", spec, "--out", session], capture_output=True, check=False)
        if not asked.stdout:
            sys.exit(asked.stderr.decode())
        trial = json.loads(asked.stdout)
        if trial["number"] is None:
            break
        value = measure(trial["config"])
        subprocess.run([TIERTUNE, "tell", session, str(trial["number"]), "--value", value], check=True)
    subprocess.run([TIERTUNE, "export", session, "--best", "--as", "toml"], check=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
