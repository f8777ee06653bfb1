"""Carry out a command line: one point or a sweep, on sampled or recorded shots."""

import contextlib
import time
from collections import Counter
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from vecdec_py.decoders.predictor import Predictor
from vecdec_py.decoders.protocol import IMPOSSIBLE, SOLVED
from vecdec_py.errors import warn
from vecdec_py.formats.inputs import label_of
from vecdec_py.formats.outputs import Outputs
from vecdec_py.options.command import ORIGINS, Request
from vecdec_py.options.models import model_key
from vecdec_py.options.option import Settings
from vecdec_py.runs.answers import AnswerFiles
from vecdec_py.runs.counting import Decoded, Quota, Tally, count_failures
from vecdec_py.runs.identity import stream_number
from vecdec_py.runs.matrices import check_independence
from vecdec_py.runs.plausibility import watched
from vecdec_py.runs.problem import Problem, load_problem, warn_if_degenerate
from vecdec_py.runs.recorded import open_recording
from vecdec_py.runs.refusals import check_rereadable, impossible_shot, no_observable
from vecdec_py.runs.sampling import Sampler, fresh_seed
from vecdec_py.runs.shots import Shots


class Standing(NamedTuple):
    """How far a point has got."""

    probability: float | None
    """In a sweep."""
    quota: Quota
    likely_shots: int | None
    counts_failures: bool
    tally: Tally
    origins: dict[str, int]
    """How many winners came from each of the solver's origins. Empty unless `debug` asks."""
    seconds: float
    is_final: bool = False
    plan: str | None = None
    """A multi-pass decoder's, at the start of a point."""


class Run:
    """Building one reads the model and checks what can be checked; `standings` does the work."""

    def __init__(self, request: Request) -> None:
        self.request = request
        self.problem = problem = load_problem(request.settings)
        self.is_sampled = request.is_sampled
        self.seed: int = request.decoding["seed"] or (fresh_seed() if self.is_sampled else 0)
        self.counts_failures = request.knows_observables and problem.table.num_observables > 0
        if not self.counts_failures and (not request.outputs or request.settings["fobs"] or request.settings["nfail"]):
            raise no_observable(problem)
        check_rereadable(request, len(request.points or ()))
        check_independence(problem.table, request.settings, only_counts=not request.outputs)
        warn_if_degenerate(problem, is_swept=request.points is not None)

    def standings(self) -> Generator[Standing]:
        """Several for each point, of which the last is final. Closing this early leaves no output file."""
        request = self.request
        with Outputs(request.files_read) as outputs:
            answers = AnswerFiles(request, self.problem.table, outputs)
            quota = Quota.from_settings(request.settings)
            points: Sequence[float | None] = request.points or [None]
            if self.is_sampled and quota.shots is not None and not quota.failures:
                answers.check_count(quota.shots * len(points))
            for index, probability in enumerate(points):
                final = yield from self._point(index, probability, quota, answers)
                if index < len(points) - 1:
                    yield final
            answers.finish()
        # Whoever reads the last result may go straight on to the files.
        yield final

    def _point(
        self, index: int, probability: float | None, quota: Quota, answers: AnswerFiles
    ) -> Generator[Standing, None, Standing]:
        problem = self.problem if probability is None else self.problem.at(probability)
        with self._shots(problem) as (batches, likely_count, label):
            predictor = build_predictor(problem, self.request.decoding, loads_kernels=index == 0)
            if quota.shots is None and self.is_sampled and not self._can_fail(predictor):
                warn(f"no shot can fail{'' if probability is None else f' at p={probability:g}'}, so one round is run.")
                quota = quota.ending_after(1)
            likely_shots = min((count for count in (quota.shots, likely_count) if count is not None), default=None)
            standing = Standing(probability, quota, likely_shots, self.counts_failures, Tally(), {}, 0.0)
            yield standing._replace(plan=predictor.plan)
            start, origins = time.perf_counter(), Counter[str]()
            with contextlib.closing(count_failures(predictor, batches, quota, likely_count)) as pieces:
                for piece, tally in pieces:
                    if tally.invalid and self.request.decoding["impossible"] == "refuse":
                        self._refuse_impossible(piece, standing, label)
                    answers.write(predictor, piece)
                    if self.request.settings["debug"] & ORIGINS:
                        origins.update(_origins_of(piece, predictor))
                    standing = standing._replace(tally=tally, origins={**origins}, seconds=time.perf_counter() - start)
                    yield standing
        if standing.tally.shots == 0 and quota.shots != 0:
            warn(f"{label} holds no shots.")
        return standing._replace(is_final=True)

    @contextlib.contextmanager
    def _shots(self, problem: Problem) -> Iterator[tuple[Iterator[Shots], int | None, str]]:
        """The batches, about how many shots they hold, and what to call them."""
        if self.is_sampled:
            source = self.request.settings["fcircuit"] or problem.name
            yield (
                Sampler(problem, self.seed, stream_number(problem)).chunks(),
                None,
                f"the sample of {label_of(source)}",
            )
            return
        with open_recording(self.request, problem) as recording:
            batches = recording.batches()
            if self.request.points is None:
                batches = watched(batches, problem, recording.label)
            yield batches, recording.likely_count, recording.label

    def _can_fail(self, predictor: Predictor) -> bool:
        """False only where it is certain, since `nfail` alone would then never be met."""
        settings = self.request.settings
        has_other_noise = model_key(settings) is not None and settings["fcircuit"] is not None
        return has_other_noise or len(predictor.model.observables.indices) > 0

    def _refuse_impossible(self, piece: Decoded, before: Standing, label: str) -> None:
        if len(impossible := np.flatnonzero(piece.solutions.statuses == IMPOSSIBLE)):
            raise impossible_shot(label, before.tally.shots + impossible[0], self.problem.name, before.probability)


def build_predictor(problem: Problem, settings: Settings, loads_kernels: bool) -> Predictor:
    """On another thread, because the compiler is slow to hear Ctrl-C, and may swallow it."""

    def build() -> Predictor:
        predictor = Predictor(problem.table, settings)
        if loads_kernels:
            predictor.load_kernels()
        return predictor

    return ThreadPoolExecutor(1).submit(build).result()


def _origins_of(piece: Decoded, predictor: Predictor) -> dict[str, int]:
    names = predictor.solver.origin_names
    counts = np.bincount(piece.solutions.origins[piece.solutions.statuses == SOLVED], minlength=len(names))
    return dict(zip(names, counts.tolist(), strict=True))
