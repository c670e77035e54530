"""The project's example programs, as child processes that answer one JSON line with another."""

import json
import os
import subprocess
from functools import cache
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]


@cache
def example(package: str, name: str) -> Path:
    """The program in the folder $TIERTUNE_EXAMPLES, or else freshly built."""
    if folder := os.environ.get("TIERTUNE_EXAMPLES"):
        return Path(folder) / name
    build = ["cargo", "build", "--quiet", "--release", "-p", package, "--example", name]
    subprocess.run(build, cwd=ROOT, check=True)
    return (
        ROOT / os.environ.get("CARGO_TARGET_DIR", "target") / "release/examples" / name
    )


class Child:
    def __init__(self, program: Path) -> None:
        self.process = subprocess.Popen(
            [program], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        )

    def call(self, request: object) -> Any:
        assert self.process.stdin and self.process.stdout
        print(json.dumps(request), file=self.process.stdin, flush=True)
        if not (answer := self.process.stdout.readline()):
            raise RuntimeError(
                f"{self.process.args!r} ended with status {self.process.wait()}"
            )
        return json.loads(answer)

    def close(self) -> None:
        self.process.communicate()
