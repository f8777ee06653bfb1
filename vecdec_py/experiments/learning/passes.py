"""Expectation maximisation: explain the shots under the current probabilities, count the faults, and fit new ones."""

import math
import pickle
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import IO, NamedTuple, Protocol

import numpy as np

from vecdec_py.decoding.batch import SOLVED, Needs
from vecdec_py.decoding.predictor import Predictor
from vecdec_py.decoding.shots import Shots
from vecdec_py.errors import InputError
from vecdec_py.experiments.decoding import build_predictor
from vecdec_py.experiments.learning.families import families_of
from vecdec_py.experiments.learning.mismatch import CURE, check_correlations, check_fit
from vecdec_py.experiments.learning.resampling import Counts, Resampler
from vecdec_py.experiments.learning.shrinkage import fitted_probabilities
from vecdec_py.formats.shots.layout import bytes_for
from vecdec_py.kernels.arrays import Bytes, Floats, Int64s, Sparse
from vecdec_py.model.structure.conditions import refuse_conditional
from vecdec_py.model.tables import ErrorModel, ErrorTable
from vecdec_py.options.decoding import decoder_settings
from vecdec_py.sampling.fault_table import FaultTable
from vecdec_py.sampling.sampler import FaultSampler

_FEWEST_SHOTS, _GROWTH = 1024, 4
"""The first passes read only some of the shots, which is enough while the probabilities are far off."""
_SETTLED = 0.03
"""Passes over the same shots end when more would move the probabilities by less than this share of themselves."""
_ECHO_OF_BIAS, _MOST_ECHO = 0.5, 0.8
_FAR = 0.5
"""A pass that moves them by this share began from noise too unlike the shots' to be worth a rehearsal."""
_FEW_FAULTS = 2**18
"""Rehearsals with more faults than this are held only if a smaller one has found a bias."""
_FEWEST_SWEEPS, _MOST_SWEEPS, _SWEEPS_PER_DOUBT = 4, 16, 28
"""The more faults are in doubt, the longer the sampler takes to forget the decoder's answer."""
_STALE = 0.25
"""Until they have moved by this share, the sampler starts from the decoder's old answers."""
_FEW_PERIODS = 64
_MOST_PASSES = 20
"""On the same shots."""
_BLOCK_SHOTS, _BLOCK_BYTES = 2**13, 2**22
_SPOOL_BYTES = 2**24
_FAULTS_PER_TASK, _MECHANISMS_PER_FAULT = 2**12, 16
"""A task returns a count for every mechanism, so a larger model has longer tasks."""


class Rows(Protocol):
    """Detection events in b8 packing, in memory or not."""

    def __len__(self) -> int: ...

    def __getitem__(self, shots: slice, /) -> Bytes: ...


class Progress(NamedTuple):
    passes: int
    """With the current one. It is 0 while the shots are being read."""
    done: int
    shots: int
    """Of the current pass."""


def detected_model(table: ErrorTable) -> ErrorModel:
    """The mechanisms as shots tell them apart: by their detectors alone."""
    table = table.unrolled
    return ErrorModel.from_table(replace(table, num_observables=0, observables=Sparse.empty(table.num_rows)))


class Learner:
    """Its probabilities are those of `model`: for an assumed mechanism, the chance that it does not happen."""

    def __init__(self, table: ErrorTable, threads: int | None) -> None:
        refuse_conditional(table)
        self.model = detected_model(table)
        if not self.model.num_mechanisms:
            raise InputError(
                "the model has no noise that fires a detector, and learning adds no mechanism. Give it noise of any "
                "strength wherever the device may have some."
            )
        self.families, self.probabilities = families_of(self.model), self.model.probabilities
        self.passes, self._sweeps = 0, _FEWEST_SWEEPS
        self._biases: list[Floats] = []
        self._settings = decoder_settings({"effort": "fast", "threads": threads})
        self._resampler = Resampler(self.model)

    def learn(self, shots: Rows, report: Callable[[Progress], None] = lambda progress: None) -> None:
        if not len(shots):
            raise InputError("there are no shots to learn from.")
        check_correlations(self.model, next(self._blocks(shots, len(shots))))
        sizes = [len(shots)]
        while sizes[-1] >= _GROWTH * _FEWEST_SHOTS:
            sizes.append(sizes[-1] // _GROWTH)
        for size in reversed(sizes):
            self._settle(shots, size, report)

    def _settle(self, shots: Rows, size: int, report: Callable[[Progress], None]) -> None:
        """Pass over the first shots until the probabilities stay put."""
        predictor = last_step = None
        decoded_with = self.probabilities
        with spool() as answers:
            for _ in range(_MOST_PASSES):
                self.passes += 1
                self._resampler.assume(old := self.probabilities)
                answers.seek(0)
                if predictor is None or _length(_change(decoded_with, old)) > _STALE:
                    table, decoded_with = self.model.as_table().with_probabilities(self._to_decode_with(old)), old
                    predictor = build_predictor(table, self._settings, Needs.ERRORS)
                    errors = _stored(_decoded(predictor, self._blocks(shots, size)), answers)
                else:
                    errors = _recalled(answers, size)
                counts = self._counts(predictor, errors, size, report)
                self._fit(counts, size)
                is_near = _length(_change(old, self.probabilities)) < _FAR
                if is_near and (self._is_biased or size * old.sum() < _FEW_FAULTS):
                    self._biases = [*self._biases[-1:], self._rehearse(predictor, old, size, report)]
                    self._fit(counts, size)
                doubts, step = _doubts(counts), _change(old, self.probabilities)
                sweeps = round(_SWEEPS_PER_DOUBT * np.average(doubts, weights=old))
                self._sweeps = min(max(sweeps, _FEWEST_SWEEPS), _MOST_SWEEPS)
                echoes = np.maximum(doubts, _ECHO_OF_BIAS * self._is_biased)
                if is_near and _is_settled(step, step if last_step is None else last_step, echoes):
                    break
                last_step = step
        num_events = sum(int(np.bitwise_count(block).sum()) for block in self._blocks(shots, size))
        check_fit(self.model, counts.mean / self._bias, size, num_events)

    def _to_decode_with(self, chances: Floats) -> Floats:
        """The rounds of a long model share their factors, or the decoder would build all their windows often."""
        start, (period, copies, _) = self.model.probabilities, self.families
        if not period or self.model.num_detectors <= _FEW_PERIODS * period:
            return chances
        return np.minimum(start * (np.bincount(copies, chances) / np.bincount(copies, start))[copies], 0.5)

    def _fit(self, counts: Counts, size: int) -> None:
        self.probabilities = fitted_probabilities(self.model.probabilities, self.families, counts, size, self._bias)

    @property
    def _bias(self) -> Floats | float:
        """A bias that grows with the noise would make the passes swing, unless two rehearsals were averaged."""
        return np.mean(self._biases, axis=0) if self._biases else 1.0

    @property
    def _is_biased(self) -> bool:
        return _length(_change(self.probabilities, self.probabilities * self._bias)) > _SETTLED

    def _rehearse(self, predictor: Predictor, chances: Floats, size: int, report: Callable[[Progress], None]) -> Floats:
        """The factor by which each mechanism is miscounted, as a *rehearsal* on simulated shots shows.

        The sampler cannot undo a decoder's choice among long chains, nor its failure to find a light error.
        """
        sampler = FaultSampler(FaultTable(self.model.as_table().with_probabilities(chances)), self.passes)
        true = np.zeros(len(chances))

        def blocks() -> Iterator[Bytes]:
            for span in self._spans(size):
                faults = sampler.errors(np.arange(span.start, span.stop)).reduced()
                true[:] += np.bincount(faults.indices, minlength=len(true))
                yield sampler.shots(span.start, span.stop - span.start).detectors

        counts = self._counts(predictor, _decoded(predictor, blocks()), size, report)
        # Most of the counts' scatter is that of the true faults, which is known here.
        steadied = Counts(np.maximum(counts.mean - true + chances * size, 0), counts.drawn)
        return fitted_probabilities(chances, self.families, steadied, size) / chances

    def _counts(
        self, predictor: Predictor, blocks: Iterator[Sparse], size: int, report: Callable[[Progress], None]
    ) -> Counts:
        totals, done = np.zeros((2, self.model.num_mechanisms)), 0
        report(Progress(self.passes, done, size))
        for errors in blocks:
            for counts in self._resampled(predictor, errors, done):
                totals += counts
            done += errors.num_rows
            report(Progress(self.passes, done, size))
        return Counts(*totals)

    def _resampled(self, predictor: Predictor, errors: Sparse, first_shot: int) -> Iterator[Counts]:
        faults_per_task = max(_FAULTS_PER_TASK, self.model.num_mechanisms // _MECHANISMS_PER_FAULT)
        tasks = math.ceil(len(errors.indices) / faults_per_task)
        parts = np.array_split(np.arange(errors.num_rows), np.clip(tasks, 1, errors.num_rows))

        def count(rows: Int64s) -> Counts:
            return self._resampler.counts(errors.take(rows), self._sweeps, self.passes, first_shot + int(rows[0]))

        return predictor.threads.pool.map(count, parts)

    def _blocks(self, shots: Rows, size: int) -> Iterator[Bytes]:
        """The first shots, without what the assumed mechanisms fire."""
        assumed = self.model.assumed_syndrome.view(np.uint8)[: bytes_for(self.model.num_detectors)]
        return (shots[span] ^ assumed for span in self._spans(size))

    def _spans(self, size: int) -> Iterator[slice]:
        length = max(min(_BLOCK_SHOTS, _BLOCK_BYTES // bytes_for(self.model.num_detectors)), 1)
        return (slice(start, min(start + length, size)) for start in range(0, size, length))


def spool() -> IO[bytes]:
    """A temporary file, which stays in memory while it is small."""
    return tempfile.SpooledTemporaryFile(_SPOOL_BYTES)


def _decoded(predictor: Predictor, blocks: Iterator[Bytes]) -> Iterator[Sparse]:
    """An error for each shot."""
    assumed, done = Sparse.from_rows([predictor.model.assumed_lines.tolist()]), 0
    for block in blocks:
        answers = predictor.solve(Shots(block), Needs.ERRORS)
        if len(unexplained := np.flatnonzero(answers.statuses != SOLVED)):
            raise InputError(
                f"no error of the model explains shot {done + unexplained[0]} (counting from 0), and learning adds no "
                f"mechanism.\n{CURE}"
            )
        yield answers.errors.beside(assumed.take(np.zeros(len(block), np.int64))).reduced()
        done += len(block)


def _stored(blocks: Iterator[Sparse], copy: IO[bytes]) -> Iterator[Sparse]:
    for errors in blocks:
        pickle.dump(errors, copy)
        yield errors


def _recalled(copy: IO[bytes], num_shots: int) -> Iterator[Sparse]:
    while num_shots:
        yield (errors := pickle.load(copy))
        num_shots -= errors.num_rows


def _change(old: Floats, new: Floats) -> Floats:
    """Its length is the root mean square of the relative changes, in which likelier mechanisms count for more."""
    return 2 * (np.sqrt(new) - np.sqrt(old)) / math.sqrt(new.sum())


def _doubts(counts: Counts) -> Floats:
    """Roughly, the share of each count that follows the priors and not the shots, which is how far the draws vary.

    The mean takes in about half of that variance, since successive draws are alike.
    """
    return 2 * (counts.drawn - counts.mean) ** 2 / np.maximum(counts.mean, 1)


def _is_settled(step: Floats, direction: Floats, echoes: Floats) -> bool:
    """Each pass repeats a share of each mechanism's last step, so the steps to come are a geometric series.

    The sampler's noise keeps steps from vanishing. It has no lasting direction, so only progress along one counts.
    """
    if not step.any():
        return True
    echo = min(float(np.average(echoes, weights=step**2)), _MOST_ECHO)
    return bool(echo * (step * direction).sum() <= (1 - echo) * _SETTLED * _length(direction))


def _length(vector: Floats) -> float:
    return math.sqrt((vector**2).sum())
