"""Measure the tables of docs/benchmarks.md and the README, on one core. Each line is printed when it is known.

bench.py peers                 race PyMatching, Tesseract, Relay-BP and BP+OSD: `make bench`, about six minutes
bench.py files FILE ...        failures and speed on your own circuits (.stim) and models (.dem)
bench.py published FOLDER      failures beside the counts in FOLDER/tesseract.csv
bench.py planted [FILE ...]    misses on errors of under half a logical error
bench.py gaps [FILE ...]       the calibration and the cost of gaps
"""

import argparse
import importlib.metadata
import platform
import re
from collections.abc import Iterable
from pathlib import Path

import bench_accuracy
import bench_speed
import llvmlite.binding
from bench_models import dem_of, read_source
from bench_report import plot, with_block

ROOT = Path(__file__).resolve().parent.parent
SECONDS = {"peers": 3, "files": 24, "published": 10, "planted": 6, "gaps": 10}
PACKAGES = "numba", "PyMatching", "tesseract-decoder", "relay-bp", "ldpc"


def machine() -> str:
    info = Path("/proc/cpuinfo")
    names = re.findall(r"^model name\s*: (.*)", info.read_text(), re.MULTILINE) if info.exists() else []
    core, features = llvmlite.binding.get_host_cpu_name(), llvmlite.binding.get_host_cpu_features()
    vectors = " with AVX-512" if features.get("avx512f") else " with AVX2" if features.get("avx2") else ""
    versions = ", ".join(f"{name} {importlib.metadata.version(name)}" for name in PACKAGES)
    return (
        f"One {core.replace('znver', 'Zen ')} core of an {names[0] if names else platform.machine()}{vectors}.\n"
        f"Python {platform.python_version()}, {versions}."
    )


def tables_of(
    parser: argparse.ArgumentParser, part: str, paths: list[Path], seconds: float
) -> dict[str, Iterable[str]]:
    """The lines of each block, yet to be measured. Every input is read first, so that a bad one wastes no time."""
    fewest, most = {"peers": (0, 0), "files": (1, len(paths)), "published": (1, 1)}.get(part, (0, len(paths)))
    if not fewest <= len(paths) <= most:
        parser.error(f"{part} does not take {len(paths)} paths. See --help.")
    if part == "peers":
        return {
            "machine": [machine()],
            "matching": bench_speed.matching(seconds),
            "building": bench_speed.building(),
            "peers": bench_speed.peers(seconds),
            "summary": bench_speed.summary(seconds),
        }
    sources = {}
    for path in paths:
        try:
            if part == "published":
                return {part: bench_accuracy.published(bench_accuracy.read_published(path), seconds)}
            sources[str(path) if path.stem in sources else path.stem] = source = read_source(path)
            if not dem_of(source).num_observables:
                raise ValueError("it has no observable, so no shot could fail")
        except (OSError, ValueError, IndexError) as error:
            parser.error(f"{path}: {str(error).strip().splitlines()[0]}")
    table = {"files": bench_speed.files, "planted": bench_accuracy.planted, "gaps": bench_accuracy.gaps}[part]
    return {part: table(sources, seconds)}


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", choices=SECONDS)
    parser.add_argument("paths", nargs="*", type=Path)
    defaults = ", ".join(f"{part} {seconds}" for part, seconds in SECONDS.items())
    parser.add_argument("--seconds", type=float, help=f"our CPU time for each row: {defaults}")
    parser.add_argument("--write", action="store_true", help="put the tables and the plot into the manual")
    options = parser.parse_intermixed_args(arguments)
    seconds = SECONDS[options.part] if options.seconds is None else options.seconds
    if not seconds > 0:
        parser.error(f"--seconds must be above 0, not {seconds}.")

    blocks: dict[str, list[str]] = {}
    for name, lines in tables_of(parser, options.part, options.paths, seconds).items():
        for line in lines:
            print(line, flush=True)
            blocks.setdefault(name, []).append(line)
        print()
    if options.write:
        for name, lines in blocks.items():
            page = ROOT / ("README.md" if name == "summary" else "docs/benchmarks.md")
            page.write_text(with_block(page.read_text(encoding="utf-8"), name, "\n".join(lines)), encoding="utf-8")
        if options.part == "peers":
            plot(bench_speed.plotted(seconds)).savefig(ROOT / "docs/bench.png", dpi=100)


if __name__ == "__main__":
    main()
