"""The spec of each row of the table."""

import json
from collections.abc import Mapping
from dataclasses import dataclass

SOCKET = "/run/work/socket"
CGROUP = "/sys/fs/cgroup/service"
SERVERS = {
    "redis": ["redis-server", "--port", "0", "--unixsocket", SOCKET, "--save", ""],
    "memcached": ["memcached", "-s", SOCKET, "-u", "root", "-m", "256", "-t", "1"],
}
# The guest boots without tiering, and none of the others acts on a process that runs already.
LINUX: dict[str, dict[str, object]] = {
    "promotion": {"default": True},
    "demotion": {"value": True},
    "interleave": {"value": False},
    "zone_reclaim": {"value": False},
    "scan_delay": {"value": 1000},
    "scan_period_max": {"value": 60_000},
    "watermark_scale_factor": {"value": 10},
}
METRICS = """
[metrics]
rate = { pattern = 'rate (\\S+)' }
p99 = { pattern = 'p99 (\\S+)', unit = "ms" }
"""
# A window's p99 may be so many times that of the defaults.
BOUND = 2.0


@dataclass(frozen=True)
class Load:
    server: str
    pattern: str
    phase_length: int
    # The windows of a row with fixed settings, of one of `tune`'s trials, and of `live`.
    windows: int
    trial_windows: int
    live_windows: int

    def client(self, windows: int | None, phase_length: int | None = None) -> str:
        """Without `windows`, it runs the one that `live` has got to."""
        span = f"1 {windows}" if windows else "$TIERTUNE_TRIAL 1"
        length = phase_length or self.phase_length
        return json.dumps(
            [
                "sh",
                "-c",
                f"exec ./client {self.server} {SOCKET} {self.pattern} {span} {length}",
            ]
        )


def knob_tables(knobs: Mapping[str, Mapping[str, object]]) -> str:
    lines = (
        f"{name}.{key} = {json.dumps(value)}\n"
        for name, table in knobs.items()
        for key, value in table.items()
    )
    return "[knobs]\n" + "".join(lines)


def tiering(load: Load, backend: str, command: str, trials: int, rest: str) -> str:
    """A fresh server, of whose 120 MiB about 48 fit the fast tier."""
    return f"""\
session = {{ trials = {trials}, confirm = 0 }}
prior.enabled = false
backend = {{ {backend}, fast_size = "48M" }}
objective = {{ metric = "rate", goal = "maximize" }}
[workload]
prepare = ["rm", "-f", "{SOCKET}"]
start = {json.dumps(SERVERS[load.server])}
ready = ["test", "-S", "{SOCKET}"]
load = ["./client", "{load.server}", "{SOCKET}", "load"]
command = {command}
timeout = "3m"
{METRICS}{rest}"""


def rival(load: Load, kind: str, preset: str) -> str:
    backend = f'kind = "{kind}", preset = "{preset}"'
    if kind == "agent":
        # The loads only read, which the guest's default probe does not see. At its own pace,
        # any probe would leave most of ARMS's intervals without a sample.
        backend += ', probe = "damon", interval = "250ms"'
    return tiering(load, backend, load.client(load.windows), 1, "")


def linux(load: Load, settings: Mapping[str, object]) -> str:
    tuned = {name: {"value": value} for name, value in settings.items()}
    knobs = knob_tables(LINUX | tuned)
    return tiering(load, 'kind = "linux"', load.client(load.windows), 1, knobs)


def search(load: Load) -> str:
    command = load.client(load.trial_windows, load.trial_windows // 2)
    return tiering(load, 'kind = "linux"', command, 10, knob_tables(LINUX))


def live(load: Load) -> str:
    table = f'[live]\nguard = ["p99 <= {BOUND} * default"]\n'
    return tiering(
        load, 'kind = "linux"', load.client(None), 1, knob_tables(LINUX) + table
    )


def sizing(backend: str, command: str, rest: str) -> str:
    """A server that runs already, in a cgroup of its own, on a host with one node."""
    return f"""\
session = {{ trials = 1, confirm = 0 }}
prior.enabled = false
backend = {{ {backend} }}
[workload]
cgroup = "{CGROUP}"
command = {command}
env.MEMORY_FILE = "{CGROUP}/memory.current"
{METRICS}{rest}"""


def unlimited(load: Load) -> str:
    return sizing('kind = "zswap", fast_size = "1G"', load.client(load.windows), "")


def senpai(load: Load, tolerance: int) -> str:
    """Its clock runs 20 times as fast as usual, and it bears `tolerance` times its usual stalls."""
    knobs: dict[str, dict[str, object]] = {
        "zswap": {"value": True},
        "senpai_tick": {"value": 50},
        "senpai_stall": {"value": 500 * tolerance},
        "senpai_floor": {"value": 16},
    }
    backend = 'kind = "zswap", preset = "senpai"'
    return sizing(backend, load.client(load.windows), knob_tables(knobs))


def right_sizing(load: Load) -> str:
    knobs: dict[str, dict[str, object]] = {
        "zswap": {"value": True},
        "fast_size": {"min": 32, "max": 144, "default": 144},
    }
    rest = f'[objective]\nmetric = "fast_size"\n[live]\nguard = ["p99 <= {BOUND} * default"]\n'
    return sizing('kind = "zswap"', load.client(None), knob_tables(knobs) + rest)
