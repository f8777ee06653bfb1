"""What the tests of campaigns share."""

import contextlib
import json
import signal
import subprocess
import sys
from pathlib import Path

import sinter

SURFACE = "code=surface_code:rotated_memory_z distances=3"
REPETITION_DEM = "error(0.1) D0 L0\nerror(0.1) D0 D1\nerror(0.1) D1\n"
"""Three bits. It fails when two or three flip."""
AFTER_7 = 73200041303723
"""The seed with which a point goes on if it has shots of seed 7 in formats 1 to 3."""
_SAVING_OFTEN = """
import gc
gc.set_threshold(100_000)
from vecdec_py.cli import main
from vecdec_py.experiments.store import checkpoints
checkpoints._SAVE_SECONDS /= 20
main()
"""


def shots_by_seed(stats):
    counts = stats.custom_counts
    seeds = [key.removesuffix(":shots") for key in counts if key.startswith("seed=") and key.endswith(":shots")]
    assert all(counts[f"{seed}:squares"] == counts[f"{seed}:shots"] ** 2 for seed in seeds)
    return {int(seed.removeprefix("seed=")): counts[f"{seed}:shots"] for seed in seeds}


def majority_failure(p):
    return 3 * p**2 - 2 * p**3


def records(outcome):
    return [json.loads(line) for line in outcome.lines()]


def figures(outcome):
    """What `vecdec rare` found for each point."""
    return [(record["rate"], record["low"], record["high"], record["populations"]) for record in records(outcome)]


def counts(outcome):
    """The failures and the shots of each result line."""
    return [tuple(map(int, line.split("#")[0].split()[-2:])) for line in outcome.lines() if line.startswith(" ")]


def stored(name="s.csv"):
    """The failures and the shots of each point, as sinter reads them."""
    return [(stats.errors, stats.shots) for stats in sinter.read_stats_from_csv_files(name)]


def whole_rows(name="s.csv"):
    return max(Path(name).read_bytes().count(b"\n") - 1, 0) if Path(name).exists() else 0


@contextlib.contextmanager
def started(words, *, saves_often=False, **options):
    """The command in a process group of its own, as a shell starts it."""
    process = subprocess.Popen(
        [sys.executable, *(["-c", _SAVING_OFTEN] if saves_often else ["-m", "vecdec_py"]), *words.split()],
        **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, **options},
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    with process:
        try:
            yield process
        finally:
            process.kill()
