"""The `custom_counts` by which a row says who wrote it, and which shots of which seed it holds.

Each adds up over rows, so a file that went through `sinter combine` still resumes. They are a stored format.
"""

import hashlib
import re
from collections import Counter
from collections.abc import Mapping

from vecdec_py import __version__

FORMAT = 4
"""The format that is written. Every earlier one is read and continued."""
RARE_FORMAT = 1
"""The same for the rows of `vecdec rare`, which alone have a key that starts with `RARE_FORMAT_KEY`."""
RARE_FORMAT_KEY = "rare_format="
FORMAT_1 = "vecdec_format=1"
"""The key that marks a row of release 0.1.0."""
RECORDED = 0
"""The seed under which recorded shots are numbered. No sampled run has it."""
INVALID = "invalid"
MILLISECONDS = "milliseconds"
AUDIT = "audit:errors", "audit:lighter"
"""The failures that were audited, and those among them whose true error was lighter than the answer."""
ODDS = "odds"
"""Names the bins of calibrated gaps. Formats 1 and 2 name theirs `gap`, so that the two never add up."""
SHOTS_WITH_GAPS = f"{ODDS}:shots"
"""All the shots of the rows that have such bins, the discarded and the invalid ones included."""

_SEED_KEY = re.compile(r"seed=(-?[0-9]{1,19}):shots")
_OBSERVABLES_KEY = re.compile(r"observables=([1-9][0-9]{0,9})")
_QUBITS_KEY = re.compile(r"qubits=([1-9][0-9]{0,9})")


def origin_of_shots(digest: str, observables: int, seed: int, start: int, stop: int) -> Counter[str]:
    """The counts for the shots from `start` to `stop` of a seed. The digest is the model's, before any sweep."""
    return +Counter(
        {
            f"vecdec_format={FORMAT}": stop - start,
            **dict.fromkeys(_origin_keys(digest, observables), stop - start),
            f"seed={seed}:shots": stop - start,
            _sampler_key(seed): 0 if seed == RECORDED else stop - start,
            f"seed={seed}:squares": stop**2 - start**2,
        }
    )


def _sampler_key(seed: int) -> str:
    """Its number must change whenever a seed comes to give other shots. Formats 1 to 3 have no such key."""
    return f"seed={seed}:sampler=2"


def is_of_other_sampler(counts: Mapping[str, int], seed: int) -> bool:
    """Whether the point has shots of this seed that today's sampler would not draw."""
    return seed != RECORDED and counts.get(_sampler_key(seed), 0) < next_shot(counts, seed)


def open_seed(counts: Mapping[str, int], seed: int) -> int:
    """The seed, or if it stands for another sampler's shots, a successor that follows from it."""
    while is_of_other_sampler(counts, seed):
        seed = 1 + int(hashlib.sha256(f"after seed {seed}".encode()).hexdigest()[:12], 16)
    return seed


def rare_origin(digest: str, observables: int) -> Counter[str]:
    return Counter([f"{RARE_FORMAT_KEY}{RARE_FORMAT}", *_origin_keys(digest, observables)])


def _origin_keys(digest: str, observables: int) -> list[str]:
    return [f"release={__version__}", model_key(digest), observables_key(observables)]


def model_key(digest: str) -> str:
    return f"model={digest[:8]}"


def observables_key(observables: int) -> str:
    return f"observables={observables}"


def observables_in(counts: Mapping[str, int]) -> int | None:
    return next((int(match[1]) for key in counts if (match := _OBSERVABLES_KEY.fullmatch(key))), None)


def qubits_key(qubits: int) -> str:
    return f"qubits={qubits}"


def qubits_in(counts: Mapping[str, int]) -> int | None:
    return next((int(match[1]) for key in counts if (match := _QUBITS_KEY.fullmatch(key))), None)


def next_shot(counts: Mapping[str, int], seed: int) -> int:
    return counts.get(f"seed={seed}:shots", 0)


def seeds_in(counts: Mapping[str, int]) -> list[int]:
    return [int(match[1]) for key in counts if key.startswith("seed=") and (match := _SEED_KEY.fullmatch(key))]


def seeded_shots(counts: Mapping[str, int]) -> int:
    """The shots of known seed, which leaves out rows that went through `sinter combine --strip_custom_counts`."""
    return sum(next_shot(counts, seed) for seed in seeds_in(counts))


def model_in(counts: Mapping[str, int]) -> str | None:
    return next((key for key in counts if key.startswith("model=")), None)


def broken_seeds(counts: Mapping[str, int]) -> list[int]:
    """The seeds with a row missing or repeated. The squares of the others telescope."""
    return [seed for seed in seeds_in(counts) if counts.get(f"seed={seed}:squares") != next_shot(counts, seed) ** 2]


def later_formats(counts: Mapping[str, int]) -> list[str]:
    return _others(counts, "vecdec_format=", _up_to(FORMAT)) + later_rare_formats(counts)


def later_rare_formats(counts: Mapping[str, int]) -> list[str]:
    return _others(counts, RARE_FORMAT_KEY, _up_to(RARE_FORMAT))


def _up_to(last: int) -> list[str]:
    return [str(number) for number in range(1, last + 1)]


def releases_in(counts: Mapping[str, int]) -> dict[str, int]:
    """How many shots each release decoded. For a rare point, how many rows it wrote."""
    return {release: counts[f"release={release}"] for release in sorted(_others(counts, "release=", []))}


def sole_release(counts: Mapping[str, int], shots: int = 0) -> str | None:
    """The release that did all the work, if one is known to have. Rows that name none may hold some of `shots`."""
    releases = releases_in(counts)
    return next(iter(releases)) if len(releases) == 1 and sum(releases.values()) >= shots else None


def other_releases(counts: Mapping[str, int]) -> list[str]:
    return [release for release in releases_in(counts) if release != __version__]


def _others(counts: Mapping[str, int], prefix: str, known: list[str]) -> list[str]:
    values = (key.removeprefix(prefix) for key in counts if key.startswith(prefix))
    return [value for value in values if value not in known]
