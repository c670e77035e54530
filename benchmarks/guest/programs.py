"""The programs of the benchmark, and the spec that tunes each under a mechanism."""

import json
import shlex

FAST_MIB = 60
MECHANISMS = ["linux", "hmsdk", "agent"]

# The first two informed the knobs and their ranges. The others were set aside until those stood.
PROGRAMS = {
    "gpmetis": "gpmetis -nooutput graph 16",
    "liblinear": "liblinear-train -q -s 1 -c 100 -e 0.0001 -v 4 samples",
    "sqlite3": "sqlite3 -deserialize orders"
    " 'select count(*) from t a join t b on b.id = a.parent where a.id < 150000 and b.parent > 5'",
    "minisat": "minisat -verb=0 -no-pre formula",
    "db_bench": "db_bench --benchmarks=fillrandom,readrandom --num=30000 --value_size=400"
    " --disable_wal=1 --compression_type=none --seed=1 --db=/run/db --progress_reports=0",
}

# Fills the fast tier with memory that then lies idle. minisat reports a solution with status 10.
BEHIND_IDLE = (
    f"$i = 'x'; $i x= {FAST_MIB} << 20; system @ARGV; exit($? && $? != 10 << 8)"
)

# `linux` would otherwise be measured against the guest as it boots, which does not tier at all.
KNOBS = {"linux": "promotion.default = true\ndemotion.default = true\n"}


def executable(program: str) -> str:
    return PROGRAMS[program].split()[0]


def command(program: str) -> list[str]:
    return ["perl", "-e", BEHIND_IDLE, *shlex.split(PROGRAMS[program])]


def spec(program: str, backend: str, session: str, knobs: str) -> str:
    """No model: the guest's one slow CPU would spend minutes on its simulations."""
    return f"""\
session = {{ {session} }}
backend = {{ {backend} }}
prior.model = false

[workload]
command = {json.dumps(command(program))}
timeout = "60s"

[knobs]
{knobs}"""


def tuning_spec(program: str, mechanism: str, trials: int) -> str:
    choice = f'kind = "{mechanism}"'
    if mechanism == "one_of":
        choice = f"one_of = {json.dumps([*MECHANISMS, 'none'])}"
    backend = f'{choice}, fast_size = "{FAST_MIB}M"'
    return spec(program, backend, f"trials = {trials}", KNOBS.get(mechanism, ""))


def random_spec(program: str, mechanism: str, trials: int) -> str:
    """Random configurations, each run to its end. A confirmation brings the reference runs."""
    session = f"trials = {trials}, confirm = 2"
    backend = f'kind = "{mechanism}", fast_size = "{FAST_MIB}M"'
    search = 'search = { strategy = "random", end_early = false }\n'
    return search + spec(program, backend, session, KNOBS.get(mechanism, ""))


def default_spec(program: str, mechanism: str) -> str:
    """One run of the mechanism's defaults, with no limit on the fast tier."""
    session = "trials = 1, confirm = 0"
    return spec(program, f'kind = "{mechanism}"', session, KNOBS.get(mechanism, ""))
