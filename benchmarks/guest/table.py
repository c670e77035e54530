"""The results of run.py as Markdown."""

import json
import statistics
from pathlib import Path
from typing import Any

import programs

HEADINGS = [
    "Program",
    "Mechanism",
    "Trials",
    "All fast",
    "No tiering",
    "Defaults",
    "Tuned",
    "Gain",
]
DEPLOYED = [
    "Program",
    "Mechanism",
    "Defaults, limited",
    "Defaults, small",
    "Unit",
    "Gain kept",
]


def seconds(value: float | None) -> str:
    return "" if value is None else f"{value:.1f}"


def tuned_row(verdict: dict[str, Any]) -> list[str]:
    references = {each["name"]: each["value"] for each in verdict["references"]}
    row = [
        references.get("all_fast"),
        references.get("no_tiering"),
        verdict["default"]["value"],
    ]
    if verdict["conclusion"] != "confirmed":
        return [*map(seconds, row), "", "none confirmed"]
    gain = "{ratio:.2f} ({low:.2f} to {high:.2f})".format(**verdict["gain"])
    return [*map(seconds, [*row, verdict["best"]["value"]]), gain]


def deployed_row(verdict: dict[str, Any], deployed: dict[str, Any]) -> list[str]:
    default, unit = (
        deployed["default"]["seconds"],
        statistics.geometric_mean(deployed["seconds"]),
    )
    kept = (default / unit - 1) / (verdict["gain"]["ratio"] - 1)
    return [*map(seconds, [verdict["default"]["value"], default, unit]), f"{kept:.0%}"]


def lines(headings: list[str], rows: list[list[str]]) -> str:
    every = [headings, ["---"] * len(headings), *rows]
    return "".join(f"| {' | '.join(row)} |\n" for row in every)


def markdown(results: Path) -> str:
    tuned, deployed = [], []
    for program in programs.PROGRAMS:
        for mechanism in programs.MECHANISMS:
            path = results / f"{program}-{mechanism}.json"
            if not path.exists():
                continue
            result, names = json.loads(path.read_text()), [program, f"`{mechanism}`"]
            tuned.append(
                [
                    *names,
                    str(result["verdict"]["trials"]),
                    *tuned_row(result["verdict"]),
                ]
            )
            if "deployed" in result:
                deployed.append(
                    names + deployed_row(result["verdict"], result["deployed"])
                )
    return f"Seconds in the timed guest.\n\n{lines(HEADINGS, tuned)}\n{lines(DEPLOYED, deployed)}"
