"""Collect the failing errors of one point, by sampling or by annealing, and turn them into a budget."""

import contextlib
import time
from collections.abc import Generator
from functools import cached_property

import numpy as np
from scipy.special import stdtrit

from vecdec_py.decoding.batch import IMPOSSIBLE, Needs
from vecdec_py.decoding.predictor import Predictor
from vecdec_py.errors import InputError
from vecdec_py.experiments.audit import MOST_AUDITED
from vecdec_py.experiments.budget.explanations import explained
from vecdec_py.experiments.budget.results import Budget, Sensitivity
from vecdec_py.experiments.budget.scores import Scores, Sums
from vecdec_py.experiments.decoding import build_predictor, decode_batches
from vecdec_py.experiments.points.identity import stream_number
from vecdec_py.experiments.points.problem import Problem
from vecdec_py.experiments.rare.drawn import Drawn
from vecdec_py.experiments.rare.failure_test import FailureTest
from vecdec_py.experiments.rare.intervals import FailureRate, binomial_interval
from vecdec_py.experiments.rare.populations import PopulationMaker
from vecdec_py.experiments.rare.schedule import RateEstimation, pool_of_threads
from vecdec_py.experiments.rare.words import WordFinder
from vecdec_py.kernels.arrays import Floats, Int64s, Sparse
from vecdec_py.options.budget import BudgetGoal
from vecdec_py.options.cores import usable_cores
from vecdec_py.options.decoding import DecoderSettings
from vecdec_py.options.option import LARGEST_INTEGER
from vecdec_py.options.rare import Goal
from vecdec_py.sampling.circuits import Causes
from vecdec_py.sampling.sampler import FaultSampler
from vecdec_py.sampling.weighing import are_lighter

_Z, _UPPER_TAIL = 1.96, 0.975
_LEAST_FREEDOM = 3


class BudgetEstimation:
    """`steps` does the work, and `result` may be read at any time after it has begun."""

    def __init__(
        self, problem: Problem, causes: Causes, goal: BudgetGoal, settings: DecoderSettings, seed: int
    ) -> None:
        self._problem, self._causes, self._goal, self._settings, self._seed = problem, causes, goal, settings, seed
        self._scores = Scores(causes, goal.by)
        self._sampler = FaultSampler(causes.faults, seed, stream_number(problem))
        self._annealing = RateEstimation(
            Goal(goal.seconds, goal.tolerance, "anneal"), seed, problem.table.num_detectors
        )
        self._failed: list[Int64s] = [np.zeros(0, np.int64)]
        """The numbers of the sampled shots that failed."""
        self._shots = 0
        self._can_fail = causes.faults.table.observables.sizes.any() or problem.has_other_noise

    def steps(self) -> Generator[float]:
        """Yields the number of failures so far, a few times a second."""
        return self._anneal() if self._goal.method == "anneal" else self._sample()

    @cached_property
    def _predictor(self) -> Predictor:
        return build_predictor(self._problem.table, self._settings, Needs.FLIPS)

    @cached_property
    def _test(self) -> FailureTest:
        drawn = Drawn(self._problem.table.unrolled, self._causes.faults)
        return FailureTest(self._predictor, drawn, WordFinder(drawn.model))

    def _sample(self) -> Generator[float]:
        goal, failures = self._goal, 0
        end = self._end_of_round(goal.shots or (LARGEST_INTEGER if self._can_fail else 1))
        batches = decode_batches(self._predictor, self._sampler.chunks(), Needs.FLIPS, end)
        start = time.monotonic()
        with contextlib.closing(batches):
            for decoded in batches:
                if self._settings["impossible"] == "refuse" and (decoded.answers.statuses == IMPOSSIBLE).any():
                    raise InputError(
                        "no error of the model explains one of the circuit's shots. Check that they belong together, "
                        "or add impossible=count to count such shots as failures."
                    )
                numbers = self._shots + decoded.failed_places
                if 0 < (wanted := (goal.failures or 0) - failures) <= len(numbers):
                    end = min(end, self._end_of_round(int(numbers[wanted - 1]) + 1))
                self._shots = min(self._shots + decoded.shots.size, end)
                failures += len(numbers := numbers[numbers < self._shots])
                self._failed += [numbers] * bool(len(numbers))
                if self._shots == end or time.monotonic() - start >= (goal.seconds or np.inf):
                    return
                yield failures

    def _end_of_round(self, shots: int) -> int:
        return min(shots + -shots % self._goal.shots_per_round, LARGEST_INTEGER)

    def _anneal(self) -> Generator[float]:
        def maker() -> PopulationMaker:
            stream = stream_number(self._problem)
            return PopulationMaker(self._problem.table, self._settings, stream, self._causes.faults, keeps_errors=True)

        with pool_of_threads(maker, self._settings["threads"] or usable_cores()) as pool:
            for _ in self._annealing.collect(pool):
                rate = self._annealing.result
                if rate.families >= (self._goal.failures or np.inf) and not rate.doubts:
                    return
                yield rate.families

    def result(self) -> Budget:
        rate, by_unit, examples = self._annealed() if self._goal.method == "anneal" else self._sampled()
        budget = self._sensitivities(by_unit) if by_unit[0].w else []
        if self._goal.by in ("gate", "tag"):
            budget.sort(key=lambda each: -each.sensitivity)
        return Budget(
            *(rate.rate, rate.low, rate.high),
            method=self._goal.method,
            shots=self._shots,
            failures=rate.families,
            lighter_share=rate.lighter_share,
            doubts=rate.doubts,
            by=self._goal.by,
            budget=budget,
            explanations=explained(examples, self._causes, self._test) if examples.num_rows else [],
        )

    def _sampled(self) -> tuple[FailureRate, list[Sums], Sparse]:
        failed, sums, step = np.concatenate(self._failed), Sums(), self._sampler.most_errors
        for first in range(0, len(failed), step):
            errors = self._sampler.errors(failed[first : first + step]).reduced()
            sums = sums.plus(self._scores.sums(errors, np.ones(errors.num_rows), np.arange(errors.num_rows)))
        share = None
        if len(failed) and self._test.drawn.is_known_to_decoder:
            errors = self._sampler.errors(failed[:MOST_AUDITED]).reduced()
            answers = self._test.answers(errors, Needs.WEIGHTS)
            share = float(are_lighter(self._test.drawn.weights(errors), answers.weights, answers.statuses).mean())
        figures = len(failed) / max(self._shots, 1), *binomial_interval(len(failed), self._shots)
        examples = self._sampler.errors(failed[: self._goal.explain]).reduced()
        return FailureRate(*figures, "sample", 1, len(failed), (), share), [sums], examples

    def _annealed(self) -> tuple[FailureRate, list[Sums], Sparse]:
        """The units are the families, and then the populations."""
        found = [(each, each.errors) for each in self._annealing.populations if each.method == "anneal" and each.errors]
        if not found:
            return self._annealing.result, [Sums()], Sparse.empty(0)
        top = max(each.rate for each, _ in found)
        errors = Sparse.concatenate([last.errors for _, last in found])
        weights = np.concatenate([each.size * (each.rate / top) * last.shares for each, last in found])
        populations = np.arange(len(found)).repeat([len(last.shares) for _, last in found])
        keys = populations << 32 | np.concatenate([last.families for _, last in found])
        families = np.unique(keys, return_inverse=True)[1]
        sums = [self._scores.sums(errors, weights, units) for units in (families, populations)]
        return self._annealing.result, sums, errors.take(self._examples(weights, families))

    def _examples(self, weights: Floats, families: Int64s) -> Int64s:
        """They are drawn by their weights, and no two from one family."""
        order = np.argsort(-weights / np.random.default_rng(self._seed % 2**64).exponential(size=len(weights)))
        return order[np.sort(np.unique(families[order], return_index=True)[1])][: self._goal.explain]

    def _sensitivities(self, by_unit: list[Sums]) -> list[Sensitivity]:
        """The widest interval counts. It allows for a few more failures of a group, which may have had none."""
        scores, finest = self._scores, by_unit[0]
        unseen = (_Z**2 * scores.largest / finest.units) ** 2
        seen = [stdtrit(max(sums.units - 1, _LEAST_FREEDOM), _UPPER_TAIL) ** 2 * sums.variance for sums in by_unit]
        best, reach = scores.base + finest.mean, np.sqrt(np.max(seen, axis=0) + unseen)
        return list(map(Sensitivity, scores.names, best.tolist(), (best - reach).tolist(), (best + reach).tolist()))
