"""The unit of work: a population of shots, which estimates the failure rate without bias and on its own.

An annealed one starts as failing bags at a heat where they are common, and is cooled to the model's own noise.
"""

import contextlib
import math
import sys
import threading
import time
from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from vecdec_py.decoding.batch import Needs
from vecdec_py.decoding.engines.information_sets.effort import effort_of
from vecdec_py.decoding.predictor import Predictor
from vecdec_py.experiments.points.problem import Problem
from vecdec_py.experiments.rare.census import Census, are_among
from vecdec_py.experiments.rare.cooling import Stage, Swarm, cooled, cooling_heats
from vecdec_py.experiments.rare.diagnosis import FailingError, diagnose
from vecdec_py.experiments.rare.drawn import Drawn, faults_unlike_model
from vecdec_py.experiments.rare.failure_test import FailureTest, OutOfTime
from vecdec_py.experiments.rare.faults import Faults
from vecdec_py.experiments.rare.words import Failures, WordFinder
from vecdec_py.kernels.arrays import Floats, Int64s, Sparse
from vecdec_py.model.structure.conditions import refuse_conditional
from vecdec_py.model.tables import ErrorTable
from vecdec_py.options.decoding import DecoderSettings
from vecdec_py.sampling.fault_table import FaultTable

Method = Literal["anneal", "sample"]

_RUNG_STRIDES = 0.5
_RUNG_SHOTS, _RUNG_FAILURES = 768, 6
"""Populations start on the first rung of heat on which about 1% of the shots fail. Lower, failures cost too many
shots to find; higher, they are slower to decode, and few of them hold an error that still fails when it is cold."""
_BAGS_PER_FIRST_FAILURE = 2
_LEAST_GUIDED_DETECTORS = 200
"""A smaller model decodes too quickly to gain from a guide."""
_GUIDED_SHARE = 0.6
"""The share of the stages that the guide decodes."""
_MOST_DIAGNOSED = 256
_CENSUS_SHARE = 1 / 4
"""Of the time that is left."""


class Order(NamedTuple):
    """What a worker is asked for. The method, the seed and the number give its random stream."""

    method: Method
    seed: int
    number: int
    size: int
    """The bags to anneal, or 0 when sampling."""
    seconds: float
    """Sampling goes on for this long, and annealing is given up after it."""


class LastErrors(NamedTuple):
    """The failing errors that a population ends with."""

    errors: Sparse
    shares: Floats
    """Of the rate."""
    families: Int64s


class Population(NamedTuple):
    method: Method
    seed: int
    number: int
    size: int
    """The bags that were annealed, or the shots that were sampled. It is 0 if the time ran out."""
    rate: float = 0.0
    families: float = 0.0
    """The effective number of first failures from which the last ones descend. For sampled shots, the failures.
    It is 1 if the population died out, and 0 if no heat made shots fail."""
    lighter_share: float = 0.0
    seconds: float = 0.0
    smallest: FailingError | None = None
    errors: LastErrors | None = None
    """Only if the maker keeps them. They are never stored."""


class PopulationMaker:
    """Makes the populations of one model and decoder. Several threads may ask at once."""

    def __init__(
        self,
        table: ErrorTable,
        settings: DecoderSettings,
        stream: int = 0,
        faults: FaultTable | None = None,
        keeps_errors: bool = False,
    ) -> None:
        """Without `faults`, it draws the table's own mechanisms."""
        refuse_conditional(table)
        self._predictor = self._guide = Predictor(table.unrolled, {**settings, "threads": 1})
        self._drawn = Drawn(table.unrolled, faults)
        model = self._drawn.model
        if model.num_detectors >= _LEAST_GUIDED_DETECTORS and (quicker := _quicker(settings)):
            self._guide = Predictor(table.unrolled, quicker)
        self._faults, self._words = Faults(model, self._drawn.faults.channels), WordFinder(model)
        self._own_level, self._decoder_seed, self._stream = self._faults.at(0), settings["seed"], stream
        for predictor in (self._predictor, self._guide):
            predictor.load_kernels()
        _, none = FailureTest(self._predictor, self._drawn, self._words).failures(Sparse.from_rows([[]]))
        self._words.margins(none, np.zeros(0, np.int64), none.bags.indices, none.bags)
        self._census, self._keeps_errors = Census(self._drawn.faults), keeps_errors
        self._ladders: dict[int, list[float]] = {}
        self.closed = threading.Event()
        """Setting it ends all work soon."""

    def make(self, order: Order) -> Population:
        start = time.monotonic()
        deadline = start + order.seconds
        population = Population(order.method, order.seed, order.number, 0)
        random = self._random(order.seed, int(order.method == "anneal"), order.number)
        with contextlib.suppress(OutOfTime):
            if order.method == "sample":
                population = self._sampled(population, deadline, random)
            else:
                test = FailureTest(self._predictor, self._drawn, self._words, self.closed.is_set)
                small = self._census.failing(test, _CENSUS_SHARE * order.seconds)
                start = time.monotonic()  # the speed of populations sizes the next ones
                swarm = self._annealed(order, lambda: self.closed.is_set() or time.monotonic() > deadline, random)
                population = self._concluded(population._replace(size=order.size), swarm, small, random)
        return population._replace(seconds=time.monotonic() - start)

    def _random(self, seed: int, *numbers: int) -> np.random.Generator:
        return np.random.default_rng(np.array([seed % 2**64, self._stream, *numbers], np.uint64).view(np.uint32))

    def _sampled(self, population: Population, deadline: float, random: np.random.Generator) -> Population:
        test, level = FailureTest(self._predictor, self._drawn, self._words, self.closed.is_set), self._own_level
        parts, shots, failures = [], 0, 0
        while not shots or time.monotonic() < deadline:
            bags = level.sample(min(self._predictor.threads.paces[Needs.FLIPS].batch_size, level.most_bags), random)
            failed = np.flatnonzero(test.fails(bags))
            if len(failed) and failures < _MOST_DIAGNOSED:
                parts.append(bags.take(failed[: _MOST_DIAGNOSED - failures]))
            shots, failures = shots + bags.num_rows, failures + len(failed)
        population = population._replace(size=shots, rate=failures / shots, families=failures)
        if not failures:
            return population
        bags = Sparse.concatenate(parts)
        return self._diagnosed(population, bags, np.full(bags.num_rows, 1 / bags.num_rows))

    def _annealed(self, order: Order, is_late: Callable[[], bool], random: np.random.Generator) -> Swarm | None:
        """It is empty if it died out, and None if no heat made shots fail."""

        def stage_at(heat: float, may_be_guided: bool) -> Stage:
            predictor = self._guide if may_be_guided and heat else self._predictor
            test = FailureTest(predictor, self._drawn, self._words, is_late)
            return Stage(self._faults.at(heat), test, is_guided=predictor is not self._predictor)

        if not (heats := self._ladder(order.seed, lambda heat: stage_at(heat, True))):
            return None
        stages = (stage_at(heat, at + 1 <= _GUIDED_SHARE * len(heats)) for at, heat in enumerate(heats))
        stage = next(stages)
        swarm = _first_failures(stage, max(order.size // _BAGS_PER_FIRST_FAILURE, 2), random)
        for cooler in stages:
            swarm, stage = cooled(swarm, order.size, stage, cooler, random), cooler
            if not swarm.failures.size:
                break
        return swarm

    def _concluded(
        self, population: Population, swarm: Swarm | None, small: Sparse, random: np.random.Generator
    ) -> Population:
        """From the cooled swarm and the `small` failing errors of the census."""
        if swarm is None or not swarm.failures.size:
            population = population._replace(families=0 if swarm is None else 1)
            last = LastErrors(Sparse.empty(0), np.zeros(0), np.zeros(0, np.int64))
        else:
            population = population._replace(rate=swarm.rate, families=swarm.effective_families)
            last = LastErrors(self._drawn.errors(swarm.failures.bags), swarm.shares, swarm.families)
        if small.num_rows:
            population, last = self._with_census(population, last, small, random)
        if not population.rate:
            return population
        return self._diagnosed(population._replace(errors=last if self._keeps_errors else None), *last[:2])

    def _with_census(
        self, population: Population, last: LastErrors, small: Sparse, random: np.random.Generator
    ) -> tuple[Population, LastErrors]:
        """Its exact sum replaces the population's own share of those errors, and a draw from it joins the others."""
        log_chance, chances = self._census.chances(small)
        exact, size = max(math.exp(log_chance), sys.float_info.min), population.size
        others = np.flatnonzero(~are_among(last.errors, small))
        rate = exact + population.rate * float(last.shares[others].sum())
        shares = last.shares[others] * (population.rate / rate)
        # Beside the other families, the variance allows for one that was not met.
        unmet = min(population.rate / rate / population.families, 1.0) if population.rate else 1.0
        variance = float((np.bincount(last.families[others], shares) ** 2).sum()) + unmet**2
        joined = LastErrors(
            Sparse.concatenate([last.errors.take(others), small.take(random.choice(len(chances), size, p=chances))]),
            np.append(shares, np.full(size, exact / rate / size)),
            np.append(last.families[others], last.families.max(initial=0) + 1 + np.arange(size)),
        )
        return population._replace(rate=rate, families=max(1 / max(variance, 1 / size), 1.0)), joined

    def _ladder(self, seed: int, stage_at: Callable[[float], Stage]) -> list[float]:
        """The heats from the coolest rung on which failures are common, if any is. It follows from the seed alone."""
        if seed not in self._ladders:
            stage, random = stage_at(0), self._random(seed, 2, 0)
            while not (is_hot := _fails_often(stage, random)) and stage.level.heat < 1:
                stage = stage_at(min(stage.level.heat + _RUNG_STRIDES * stage.level.stride, 1.0))
            self._ladders[seed] = cooling_heats(self._faults, stage.level.heat) if is_hot else []
        return self._ladders[seed]

    def _diagnosed(self, population: Population, bags: Sparse, shares: Floats) -> Population:
        """It has no deadline: it is quick, and a finished population must not be lost to it."""
        test = FailureTest(self._predictor, self._drawn, self._words, self.closed.is_set)
        lighter_share, smallest = diagnose(bags, shares, test, self._decoder_seed)
        return population._replace(lighter_share=min(lighter_share, 1.0), smallest=smallest)


def maker_of(problem: Problem, settings: DecoderSettings, stream: int = 0) -> PopulationMaker:
    """For the problem's own noise: that of its circuit, if it has one."""
    return PopulationMaker(problem.table, settings, stream, faults_unlike_model(problem.circuit, problem.table))


def _quicker(settings: DecoderSettings) -> DecoderSettings | None:
    """A decoder that fails on much the same hot shots in a fraction of the time, if there is one."""
    fast: DecoderSettings = {**settings, "effort": "fast", "steps": None, "swait": None, "gap": None, "threads": 1}
    is_guided = settings["decoder"] == "ris" and settings["order"] == "belief"
    return fast if is_guided and effort_of(settings).most_steps > 2 * effort_of(fast).most_steps else None


def _fails_often(stage: Stage, random: np.random.Generator) -> bool:
    """A rung is decoded in full only if it is in doubt."""
    shots = count = 0
    while shots < min(_RUNG_SHOTS, _RUNG_SHOTS * (count + 1) / 4) and count < _RUNG_FAILURES:
        bags = stage.level.sample(min(_RUNG_SHOTS // 12, stage.level.most_bags), random)
        shots, count = shots + bags.num_rows, count + int(stage.are_typical(stage.test.failures(bags)[1]).sum())
    return count >= _RUNG_FAILURES


def _first_failures(stage: Stage, size: int, random: np.random.Generator) -> Swarm:
    """Sample until one more than so many typical failures. Leaving the last shot out makes the rate unbiased."""
    parts, shots, wanted = list[Failures](), 0, size + 1
    while True:
        likely = wanted * (shots + 1) // (size + 2 - wanted)
        bags = stage.level.sample(min(max(likely // 2, size), stage.level.most_bags), random)
        rows, failures = stage.test.failures(bags)
        if len(typical := np.flatnonzero(stage.are_typical(failures))) >= wanted:
            last = typical[wanted - 1]
            failures = Failures.join([*parts, failures.take(np.arange(last))])
            count = failures.size
            return Swarm(failures, np.full(count, 1 / count), np.arange(count), count / (shots + int(rows[last])))
        parts.append(failures)
        shots, wanted = shots + bags.num_rows, wanted - len(typical)
