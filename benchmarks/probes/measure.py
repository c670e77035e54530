"""What recording costs at the default rate, and how well the agent places a hot set."""

import json
import os
import random
import resource
import shlex
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

TIERTUNE = os.environ["TIERTUNE"]
PROBES = ["pebs", "ibs", "idle", "soft-dirty", "referenced", "page-faults"]
GUEST_PROBES = ["soft-dirty", "damon", "referenced", "page-faults"]
UNRECORDED = "none"
ROUNDS = 7
GUEST_ROUNDS = 1

Times = dict[str, list[float]]


def recorded(tiertune: str, probe: str, command: list[str]) -> list[str]:
    if probe == UNRECORDED:
        return command
    return [tiertune, "record", "-qo", "trace", "--probe", probe, "--", *command]


def schedule(probes: list[str], rounds: int) -> list[str]:
    """Each round has every probe and an unrecorded run, in an order of its own."""
    rng = random.Random(1)
    runs = [UNRECORDED, *probes]
    return [probe for _ in range(rounds) for probe in rng.sample(runs, len(runs))]


def print_heading(*columns: str) -> None:
    print(f"| {' | '.join(columns)} |\n|{'---|' * len(columns)}")


def print_row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |")


def overheads(times: Times, probe: str) -> list[float]:
    return [a / b - 1 for a, b in zip(times[probe], times[UNRECORDED], strict=True)]


def cpu_seconds(probe: str, command: list[str]) -> tuple[float, float]:
    """The time of the recorder and the command together, and of the command alone."""
    timed = ["bash", "-c", 'TIMEFORMAT="%U %S"; time "$@" > /dev/null', "-", *command]
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    run = recorded(TIERTUNE, probe, timed)
    said = subprocess.run(run, check=True, capture_output=True, text=True).stderr
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    total = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return total, sum(map(float, said.splitlines()[0].split()))


def overhead() -> None:
    def works(probe: str) -> bool:
        command = recorded(TIERTUNE, probe, ["true"])
        return subprocess.run(command, capture_output=True, check=False).returncode == 0

    probes = [probe for probe in PROBES if works(probe)]
    rng = random.Random(1)
    lines = (f"{rng.getrandbits(64):x}\n" for _ in range(2_000_000))
    Path("lines").write_text("".join(lines))
    workloads = {
        "gups, 256 MiB": [TIERTUNE, *shlex.split("workload gups --threads 1 --work 2")],
        "sort, 2 million lines": ["sort", "--parallel=1", "lines"],
    }
    print_heading("Probe", "Workload", "Recorder alone", "In all, median", "Range")
    for name, command in workloads.items():
        times: Times = {}
        own_shares: Times = {}
        for probe in schedule(probes, ROUNDS):
            total, inner = cpu_seconds(probe, command)
            times.setdefault(probe, []).append(total)
            own_shares.setdefault(probe, []).append(total / inner - 1)
        for probe in probes:
            shares = overheads(times, probe)
            print_row(
                probe,
                name,
                f"{statistics.median(own_shares[probe]):.1%}",
                f"{statistics.median(shares):+.1%}",
                f"{min(shares):+.0%} to {max(shares):+.0%}",
            )


def in_guest(lines: list[str]) -> str:
    """The guest's clock counts instructions, so the load of the host does not show."""
    start = ["cd /tmp", "echo 0 > /proc/sys/kernel/numa_balancing"]
    boot = [os.environ["TESTBED"], "--instruction-clock", "bash", "-ec"]
    return subprocess.check_output([*boot, "\n".join(start + lines)], text=True)


def guest_overhead() -> None:
    command = shlex.split("tiertune workload gups --size 16M --threads 1 --work 12")
    order = schedule(GUEST_PROBES, GUEST_ROUNDS)
    runs = [shlex.join(recorded("tiertune", probe, command)) for probe in order]
    timed = [f"{{ time {run} > /dev/null; }} 2>&1" for run in runs]
    # Fetches the program from the host, which takes real time.
    warm_up = "cat $(which tiertune) > /dev/null; tiertune --version > /dev/null"
    output = in_guest(["TIMEFORMAT=%R", warm_up, *timed])
    times: Times = {}
    for probe, seconds in zip(order, output.split(), strict=True):
        times.setdefault(probe, []).append(float(seconds))
    print_heading("Probe", "Unrecorded", "Overhead")
    for probe in sorted(GUEST_PROBES):
        share = statistics.median(overheads(times, probe))
        print_row(probe, f"{times[UNRECORDED][0]:.1f} s", f"{share:+.1%}")


def agent() -> None:
    beside = "tiertune agent --fast-size 4M --interval 100ms"
    gups = "tiertune workload gups --size 16M --threads 1 --duration 24s --slow-share"
    run = f"{beside} -- sh -c '{gups} --format json > result' >&2"
    result = json.loads(in_guest([run, "cat result"]))
    print_heading(
        "First hot set fast", "Second hot set fast", "Updates on the slow node"
    )
    keys = ("hot_fast_share_first", "hot_fast_share", "slow_share")
    print_row(*(f"{result[key]:.1%}" for key in keys))


def main() -> None:
    benchmarks = {
        "overhead": overhead,
        "guest-overhead": guest_overhead,
        "agent": agent,
    }
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        benchmarks[sys.argv[1]]()


if __name__ == "__main__":
    main()
