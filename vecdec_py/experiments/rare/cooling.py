"""From the failing bags of one heat to those of a lower one, by taking faults away.

Removing each fault with the right chance turns hot noise into cooler noise exactly. The bags that still fail are then
the cool failures, except that one is met only as often as it would also fail with the removed noise put back. Each is
weighted by the number of tries that this takes, whose mean is the inverse of that chance. So the rate stays unbiased
although more noise can cure a failure, and even if the two stages have different decoders.
"""

import math
import sys
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from vecdec_py.experiments.rare.failure_test import FailureTest
from vecdec_py.experiments.rare.faults import Faults, Level, row_sums
from vecdec_py.experiments.rare.moves import moved
from vecdec_py.experiments.rare.words import NOTHING, Failures
from vecdec_py.kernels.arrays import Bools, Floats, Int64s, Sparse
from vecdec_py.sampling.poisson import PoissonNoise

_STAGE_STRIDES = 0.8
"""The cooling of one stage. A core sheds about one fault in a stage at most."""
_MOVES, _GUIDED_MOVES = 2, 4
"""Between two stages. They part the copies of a bag, and are cheaper under a guide."""
_LEAST_ODDS, _MOST_ODDS = 0.4, 0.8
"""A fault of the core is removed at this share of its true odds, by whether the margin can spare it."""
_MOST_SHED = 1.5
"""Those odds are lowered until they sum to this, since a core that loses many faults seldom fails."""
_FORESIGHT = 0.4
"""How far copies go to the bags whose light words will let them lose least to the cooling that remains."""
_MOST_FORESIGHT = 2.0
"""No bag's number of copies changes by more than so many nats."""
_DEEP_MISS, _MOST_ODDS_OF_DEEP_MISS = -3.0, 0.25
"""A guide's failures with a lower margin get at most so many copies for each one of the others."""
_LOWEST_EXPONENT = -600.0
_MOST_TRIES = 2**12
"""It bounds the time. A bag that needs more is weighted too low, but far above the others, which raises a doubt."""


class Stage(NamedTuple):
    level: Level
    test: FailureTest
    is_guided: bool = False
    """Whether its decoder is quicker than the one to be measured."""

    def are_typical(self, failures: Failures) -> Bools:
        """Where a guide missed a far lighter error, the real decoder will seldom fail."""
        return (failures.margins > _DEEP_MISS) | (not self.is_guided)


class Swarm(NamedTuple):
    """Weighted failing bags of one stage."""

    failures: Failures
    shares: Floats
    """They sum to 1."""
    families: Int64s
    """The first failure from which each descends."""
    rate: float
    """It stops at the least normal float, since 0 means that no bag is left."""

    @property
    def effective_families(self) -> float:
        shares = np.bincount(self.families, self.shares)
        return float(1 / (shares @ shares))


def cooling_heats(faults: Faults, heat: float) -> list[float]:
    """From this one to 0."""
    heats = [heat]
    while heat:
        step = _STAGE_STRIDES * faults.at(heat).stride
        heats.append(heat := heat - step if heat > 1.3 * step else 0.0)
    return heats


def cooled(swarm: Swarm, size: int, stage: Stage, cooler: Stage, random: np.random.Generator) -> Swarm:
    """Draw `size` bags, move them, and thin them. None may be left."""
    parents, weights = _resampled(swarm.shares, _prospects(swarm, stage, cooler.level), size, random)
    failures = swarm.failures.take(parents)
    for _ in range(_GUIDED_MOVES if stage.is_guided else _MOVES):
        failures = moved(failures, stage.level, stage.test, random)
    bags, rows, log_factors = _thinned(failures, stage, cooler.level, random)
    failed, failures = cooler.test.failures(bags)
    rows, log_factors = rows[failed], log_factors[failed]
    if not failures.size:
        return Swarm(failures, np.zeros(0), rows, 0.0)
    removed, log_unit = PoissonNoise(np.maximum(stage.level.means - cooler.level.means, 0.0)), log_factors.max()
    weights = weights[rows] * np.exp(log_factors - log_unit) * _tries(failures.bags, removed, stage.test, random)
    total = float(weights.sum())
    rate = max(swarm.rate * total * math.exp(log_unit), sys.float_info.min)
    return Swarm(failures, weights / total, swarm.families[parents[rows]], rate)


def _prospects(swarm: Swarm, stage: Stage, cooler: Level) -> Floats:
    """A core will hardly end lighter than half its word, and cooling costs it in proportion.

    One that can spare a fault also has more ways to survive the next stage.
    """
    level, failures = stage.level, swarm.failures
    core, rival = (row_sums(part, level.energies[part.indices]) for part in (failures.cores, failures.rivals))
    losses, is_typical = _FORESIGHT * level.heat * np.minimum(core, (core + rival) / 2), stage.are_typical(failures)
    odds = np.expm1(-_log_stays(failures.cores, level, cooler))
    losses -= np.log1p(row_sums(failures.cores, odds * expit(_margins_without(failures.cores, failures, stage) + 1)))
    prospects = np.exp(np.clip(np.median(losses) - losses, -_MOST_FORESIGHT, _MOST_FORESIGHT))
    deep, typical = np.bincount(is_typical, swarm.shares * prospects, 2)
    if 0 < _MOST_ODDS_OF_DEEP_MISS * typical < deep:
        prospects[~is_typical] *= _MOST_ODDS_OF_DEEP_MISS * typical / deep
    return prospects


def _resampled(shares: Floats, prospects: Floats, size: int, random: np.random.Generator) -> tuple[Int64s, Floats]:
    """Evenly spaced draws, so each bag gets within one of its due number of copies, and the weight of each copy."""
    edges = np.cumsum(shares * prospects)
    rows = np.searchsorted(edges[:-1], edges[-1] * (np.arange(size) + random.random()) / size, "right")
    return rows, edges[-1] / size / prospects[rows]


def _thinned(
    failures: Failures, stage: Stage, cooler: Level, random: np.random.Generator
) -> tuple[Sparse, Int64s, Floats]:
    """Thinner bags, the row that each came from, and the logarithm of its weight.

    Every bag yields one that has the whole core, and most yield another that has lost some of it.
    """
    bags, every = failures.bags, np.arange(failures.size)
    log_stays = _log_stays(bags, stage.level, cooler)
    stays, dies, in_core = np.exp(log_stays), -np.expm1(log_stays), bags.is_among(failures.cores)
    cores, odds = bags.where(in_core), np.ones(len(stays))
    wishes = _LEAST_ODDS + (_MOST_ODDS - _LEAST_ODDS) * expit(_margins_without(cores, failures, stage) / 2 + 1)
    odds[in_core] = wishes / np.maximum(row_sums(cores, wishes * (dies / stays)[in_core]) / _MOST_SHED, 1)[cores.owners]
    totals = stays + odds * dies
    is_kept = random.random(len(stays)) * totals < stays
    whole_logs = row_sums(bags, log_stays * in_core)
    part_logs = row_sums(bags, np.log(np.where(is_kept, totals, totals / odds)))
    parted = np.flatnonzero(bags.where(in_core & ~is_kept).sizes)
    thinner = Sparse.concatenate([bags.where(is_kept | in_core), bags.where(is_kept).take(parted)])
    rows = np.append(every, parted)
    order = np.argsort(rows, kind="stable")
    return thinner.take(order), rows[order], np.append(whole_logs, part_logs[parted])[order]


def _log_stays(faults: Sparse, level: Level, cooler: Level) -> Floats:
    """The logarithm of the chance that each fault outlasts the cooling."""
    return np.maximum((cooler.heat - level.heat) * level.energies[faults.indices], _LOWEST_EXPONENT)


def _margins_without(faults: Sparse, failures: Failures, stage: Stage) -> Floats:
    """For each of these faults of the cores, the likely margin once it is gone."""
    count = len(faults.indices)
    nothing = Sparse(np.arange(count + 1), np.full(count, NOTHING, np.int32))
    return stage.test.words.margins(failures, faults.owners, faults.indices, nothing)


def _tries(bags: Sparse, noise: PoissonNoise, test: FailureTest, random: np.random.Generator) -> Int64s:
    """How often each bag must be given fresh noise until it fails. A stubborn one has several tries at once."""
    tries, waiting, done = np.full(bags.num_rows, _MOST_TRIES), np.arange(bags.num_rows), 0
    while len(waiting) and done < _MOST_TRIES:
        count = min(1 + done // 3, _MOST_TRIES - done)
        noisier = bags.take(np.repeat(waiting, count)).beside(noise.sample(count * len(waiting), random))
        fails = test.fails(noisier).reshape(-1, count)
        has_failed = fails.any(axis=1)
        tries[waiting[has_failed]] = done + 1 + fails[has_failed].argmax(axis=1)
        waiting, done = waiting[~has_failed], done + count
    return tries
