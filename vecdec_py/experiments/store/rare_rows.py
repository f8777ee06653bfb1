"""The rows of `vecdec rare`. They have no shots and an id of their own, and each population is a key of its counts.

Keys survive `sinter combine`, and one that is repeated counts once. They are a stored format.
"""

import math
from collections import Counter

import sinter

from vecdec_py.errors import InputError, excerpt
from vecdec_py.experiments.points.identity import text_digest
from vecdec_py.experiments.rare.diagnosis import FailingError
from vecdec_py.experiments.rare.populations import Method, Population
from vecdec_py.experiments.store import provenance

_METHODS: dict[str, Method] = {"anneal": "anneal", "sample": "sample"}


def rare_id(strong_id: str) -> str:
    """The id of a point's rare rows, from that of its sampled ones."""
    return text_digest(f"rare {strong_id}")


def is_rare(row: sinter.TaskStats) -> bool:
    return any(key.startswith(provenance.RARE_FORMAT_KEY) for key in row.custom_counts)


def key_of(population: Population) -> str:
    figures = population.rate, round(population.families, 3), round(population.lighter_share, 4)
    fields = [population.seed, population.number, population.size, *map(_text, figures), f"{population.seconds:.4g}"]
    if error := population.smallest:
        answer = "" if error.answer_weight is None else _text(error.answer_weight)
        fields += [error.seed, _text(error.weight), answer, " ".join(map(str, error.mechanisms))]
    return f"{population.method}={':'.join(map(str, fields))}"


def populations_in(row: sinter.TaskStats) -> list[Population]:
    """Jobs with one seed make the same populations, of which one is kept."""
    found: dict[tuple[str, int, int], Population] = {}
    for key in row.custom_counts:
        if key.partition("=")[0] in _METHODS and (population := _parsed(key)).size:
            found.setdefault(population[:3], population)
    return sorted(found.values(), key=lambda population: population.number)


def rare_counts(populations: list[Population], digest: str, observables: int, seconds: float) -> Counter[str]:
    counts = provenance.rare_origin(digest, observables) + Counter(map(key_of, populations))
    return counts + Counter({provenance.MILLISECONDS: math.ceil(1000 * seconds)})


def _text(number: float) -> str:
    return f"{number:.12g}"


def _parsed(key: str) -> Population:
    method, _, text = key.partition("=")
    try:
        fields, smallest = text.split(":"), None
        seed, number, size = map(int, fields[:3])
        rate, families, lighter_share, seconds = map(float, fields[3:7])
        if fields[7:]:
            decoder_seed, weight, answer, mechanisms = fields[7:]
            lines = tuple(map(int, mechanisms.split()))
            smallest = FailingError(lines, float(weight), float(answer) if answer else None, int(decoder_seed))
        is_sound = 0 <= number < 2**63 and 0 <= families <= size < 2**63 and (families >= 1 or rate == 0)
        if not (is_sound and 0 <= lighter_share <= 1 and 0 <= rate < 1e3 and 0 <= seconds < math.inf):
            raise ValueError
    except ValueError:
        raise InputError(f"the statistics hold a damaged population, {excerpt(key)}. Delete its row.") from None
    return Population(_METHODS[method], seed, number, size, rate, families, lighter_share, seconds, smallest)
