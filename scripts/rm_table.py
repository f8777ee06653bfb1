"""Print each strategy's total T-count and time, on words that it generates.

With circuit files, print the measured columns of the table in `docs/circuits.md` instead.

python scripts/rm_table.py [--efforts 1 3 5] [--circuits FILE ...]
"""

import argparse
import json
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from vecdec_py.options.rm import STRATEGIES, rm_settings
from vecdec_py.tcount.decoding import decode_words
from vecdec_py.tcount.inputs import generated
from vecdec_py.tcount.moments import ccz_masks
from vecdec_py.tcount.words import Word

SIZES = (6, 8, 10)


def words_of(n: int) -> Iterator[Word]:
    """Four random words, three codewords with 2n flips, and three products of n / 2 CCZs on random parities."""
    for seed in range(1, 5):
        yield generated("rand_sparse", n, flips=0, density=0.5, seed=seed).word()
    for seed in range(1, 4):
        yield generated("near1", n, flips=2 * n, density=0, seed=seed).word()
        yield Word(n, n - 4, ccz_masks(np.random.default_rng(seed).integers(1, 2**n, 3 * (n // 2), np.uint64)))


def cells(words: list[Word], options: dict[str, object]) -> list[str]:
    if options["strategy"] == "ml-exact" and words[0].n > 6:
        return ["refused", ""]
    # The first word is decoded briefly beforehand, so that loading the kernels is not timed.
    list(decode_words(words[:1], rm_settings({"strategy": options["strategy"], "time_ms": 1})))
    start = time.process_time()
    answers = list(decode_words(words, rm_settings({**options, "seed": 1, "threads": 1})))
    milliseconds = 1000 * (time.process_time() - start) / len(words)
    return [str(sum(len(answer.residual) for answer in answers)), f"{milliseconds:,.{int(milliseconds < 10)}f}"]


def print_circuits(paths: list[Path]) -> None:
    print("| Circuit | Input T | T | T with gadgets |\n|---|--:|--:|--:|")
    for path in paths:
        command = [sys.executable, "-m", "vecdec_py", "rm", f"fcircuit={path}", "seed=1", "report=json"]
        plain, gadgets = (json.loads(subprocess.check_output([*command, f"gadgets={flag}"])) for flag in (0, 1))
        counts = plain["before_t"], plain["after_t"], gadgets["after_t"]
        print(f"| `{path.stem}` |" + "".join(f" {count} |" for count in counts), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--efforts", type=int, nargs="*", default=[1, 3, 5], help="the efforts to run auto at")
    parser.add_argument("--circuits", type=Path, nargs="+", metavar="FILE", help="OpenQASM or .qc files")
    arguments = parser.parse_args()
    if arguments.circuits:
        print_circuits(arguments.circuits)
        return
    sets = [list(words_of(n)) for n in SIZES]
    runs: dict[str, dict[str, object]] = {f"`{name}`": {"strategy": name} for name in STRATEGIES if name != "auto"}
    runs |= {f"`auto effort={effort}`": {"strategy": "auto", "effort": effort} for effort in arguments.efforts}

    print("| Strategy |" + "".join(f" n = {n} | ms |" for n in SIZES))
    print("|---|" + "--:|--:|" * len(SIZES))
    print("| (input) |" + "".join(f" {sum(len(word.masks) for word in words)} | |" for words in sets))
    for name, options in runs.items():
        print(f"| {name} |" + "".join(f" {cell} |" for words in sets for cell in cells(words, options)), flush=True)


if __name__ == "__main__":
    main()
