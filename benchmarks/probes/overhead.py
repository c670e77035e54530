"""What recording costs at the default rate: processor time for fixed work, with and without.

The time includes the recorder's own, so it is an upper bound on the slowdown where a spare
processor exists. Runs with and without alternate, and each is compared with its own round.
"""

import os
import random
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
ROUNDS = 9
GUEST_ROUNDS = 3

Times = dict[str, list[float]]


def recorded(tiertune: str, probe: str, command: list[str]) -> list[str]:
    if probe == UNRECORDED:
        return command
    return [tiertune, "record", "-qo", "trace", "--probe", probe, "--", *command]


def schedule(probes: list[str], rounds: int) -> list[str]:
    rng = random.Random(1)
    variants = [UNRECORDED, *probes]
    return [probe for _ in range(rounds) for probe in rng.sample(variants, len(variants))]


def print_rows(workload: str, times: Times) -> None:
    plain = times.pop(UNRECORDED)
    for probe, seconds in sorted(times.items()):
        overheads = [100 * (a / b - 1) for a, b in zip(seconds, plain, strict=True)]
        print(
            f"| {probe} | {workload} | {statistics.median(plain):.1f} s "
            f"| {statistics.median(overheads):+.1f}% "
            f"| {min(overheads):+.1f}% to {max(overheads):+.1f}% |"
        )


def cpu_seconds(command: list[str]) -> float:
    before = os.times()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    after = os.times()
    return after.children_user + after.children_system - before.children_user - before.children_system


def native() -> None:
    def works(probe: str) -> bool:
        command = recorded(TIERTUNE, probe, ["true"])
        return subprocess.run(command, capture_output=True, check=False).returncode == 0

    probes = [probe for probe in PROBES if works(probe)]
    rng = random.Random(1)
    Path("lines").write_text("".join(f"{rng.getrandbits(64):x}\n" for _ in range(2_000_000)))
    workloads = {
        "gups, 256 MiB": [TIERTUNE, "workload", "gups", "--threads", "1", "--work", "8"],
        "sort, 2 million lines": ["sort", "--parallel=1", "lines"],
    }
    for name, command in workloads.items():
        times: Times = {}
        for probe in schedule(probes, ROUNDS):
            times.setdefault(probe, []).append(cpu_seconds(recorded(TIERTUNE, probe, command)))
        print_rows(name, times)


def emulator_seconds(testbed: int) -> float:
    """The guest's own clock runs on while the host is busy elsewhere; this one does not."""
    for stat in Path("/proc").glob("[0-9]*/stat"):
        try:
            fields = stat.read_text().rpartition(")")[2].split()
        except OSError:
            continue
        if int(fields[1]) == testbed:
            return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
    raise RuntimeError("the guest has ended")


def guest() -> None:
    command = shlex.split("tiertune workload gups --size 16M --threads 1 --work 100")
    order = schedule(GUEST_PROBES, GUEST_ROUNDS)
    script = "echo 0 > /proc/sys/kernel/numa_balancing; cd /tmp; echo; sleep 1\n" + "".join(
        f"{shlex.join(recorded('tiertune', probe, command))} > /dev/null; echo; sleep 1\n"
        for probe in order
    )
    boot = [os.environ["TESTBED"], "bash", "-ec", script]
    with subprocess.Popen(boot, stdout=subprocess.PIPE) as testbed:
        marks = [emulator_seconds(testbed.pid) for _ in testbed.stdout or []]
    times: Times = {}
    for probe, start, end in zip(order, marks[:-1], marks[1:], strict=True):
        times.setdefault(probe, []).append(end - start)
    print_rows("gups, 16 MiB", times)


def main() -> None:
    print("| Probe | Workload | Unrecorded | Median overhead | Range |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        {"overhead": native, "guest-overhead": guest}[sys.argv[1]]()
    print(f"\nLoad average of the host at the end: {os.getloadavg()[1]:.1f} on {os.cpu_count()} CPUs.")


if __name__ == "__main__":
    main()
