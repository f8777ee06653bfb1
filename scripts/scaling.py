"""Measure how the default decoder's time and failures change with the rounds, the noise and the effort.

python scripts/scaling.py [growth low_noise error_floor]
"""

import argparse
import math

import sinter
import stim
from bench import Result, run
from codes import colour_code, surface_code

from vecdec_py import SinterDecoder

DEFAULT = SinterDecoder()
MATCHING = sinter.BUILT_IN_DECODERS["pymatching-correlated"]


def measure(decoder: sinter.Decoder, circuit: stim.Circuit, shots: int, repeats: int = 3) -> Result:
    """The quickest of several runs, each with a fresh decoder."""
    dem = circuit.detector_error_model(decompose_errors=decoder is MATCHING)
    events, flips = circuit.compile_detector_sampler(seed=1).sample(
        shots + 1, separate_observables=True, bit_packed=True
    )
    runs = [run(decoder, dem, events, flips, math.inf) for _ in range(repeats)]
    return min(runs, key=lambda result: result.seconds_per_shot)


def growth() -> None:
    times = []
    for rounds, shots in (10, 200_000), (100, 20_000):
        result = measure(DEFAULT, surface_code(5, 0.004, rounds), shots)
        per_round = sinter.shot_error_rate_to_piece_error_rate(result.failed.mean(), pieces=rounds)
        times.append(result.seconds_per_shot)
        print(f"d=5, p=0.004, {rounds} rounds: {1e6 * times[-1]:.1f} us a shot, {per_round:.2e} failures a round")
    print(f"ten times the rounds take {times[1] / times[0]:.1f} times as long")


def low_noise() -> None:
    for p, shots in (0.005, 20_000), (0.001, 200_000):
        ours, theirs = (measure(decoder, surface_code(7, p), shots).seconds_per_shot for decoder in (DEFAULT, MATCHING))
        print(f"d=7, p={p}: {1e6 * ours:.1f} us a shot; correlated PyMatching {1e6 * theirs:.1f}")


def error_floor() -> None:
    for build in surface_code, colour_code:
        usual, best = (
            measure(SinterDecoder(effort=effort), build(5, 0.001), 10**6, repeats=1).failed.sum()
            for effort in ("balanced", "best")
        )
        print(f"{build.__name__}, d=5, p=0.001: {usual} failures in a million shots; {best} with effort=best")


def main() -> None:
    parts = {part.__name__: part for part in (growth, low_noise, error_floor)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", default=list(parts))
    for name in parser.parse_args().parts:
        parts[name]()


if __name__ == "__main__":
    main()
