"""The loop over points and their shots. A plain command is a campaign of one model and one decoder, with no CSV."""

import contextlib
import itertools
import os
from collections import deque
from collections.abc import Generator, Iterator
from typing import TYPE_CHECKING

from vecdec_py.decoding.batch import Needs
from vecdec_py.decoding.shots import Shots
from vecdec_py.errors import InputError, warn
from vecdec_py.experiments.answer_files import NEEDS_OF_FILES, AnswerFiles
from vecdec_py.experiments.audit import UNAUDITED, Audit
from vecdec_py.experiments.decoding import build_predictor, decode_batches, origin_counts
from vecdec_py.experiments.outcomes import Stopwatch, misses_of, outcome_codes
from vecdec_py.experiments.point_stats import PointStats, Quota
from vecdec_py.experiments.points.fingerprints import with_fingerprints
from vecdec_py.experiments.points.listing import points_of
from vecdec_py.experiments.points.problem import Problem
from vecdec_py.experiments.shots.plausibility import with_plausibility_check
from vecdec_py.experiments.shots.recorded import Recording, table_to_decode
from vecdec_py.experiments.shots.sampling import fresh_seed, sampler_for
from vecdec_py.experiments.shots.selection import gathered, later_shots, post_selected
from vecdec_py.formats.inputs import label_of
from vecdec_py.formats.outputs import Outputs
from vecdec_py.options.campaign import Plan
from vecdec_py.options.command import ORIGINS, Request
from vecdec_py.sampling.sampler import long_chunk_size

if TYPE_CHECKING:
    from vecdec_py.experiments.store.checkpoints import Checkpoints

Changes = Generator[PointStats | None]
"""What a way of counting yields: a point whenever its counts have changed, and None while none do."""


class Run:
    """Building one reads the models and checks what can be checked; `updates` does the work."""

    def __init__(self, plan: Plan, checkpoints: "Checkpoints | None" = None) -> None:
        self.request = request = plan.request
        self._checkpoints, self.has_written_files = checkpoints, False
        points, typed_seed = points_of(plan), request.decoding["seed"]
        _check_rereadable(request, len(points), checkpoints is not None)
        if checkpoints is not None and not request.is_sampled:
            points = with_fingerprints(points, request)
        if checkpoints is None or not request.is_sampled:
            self.seed: int = typed_seed or (fresh_seed() if request.is_sampled else 0)
        else:
            self.seed = checkpoints.claim_seed(typed_seed)
        points = points if checkpoints is None else checkpoints.as_stored(points)
        self._quota = Quota.from_request(request)
        has_file, selects = checkpoints is not None, bool(request.settings.get("postselect"))
        self.all_stats = [PointStats(point, self.seed, self._quota, has_file, selects) for point in points]
        if checkpoints is not None:
            checkpoints.resume(self.all_stats, is_seed_typed=typed_seed != 0)

    def updates(self) -> Generator[PointStats]:
        """The first unfinished point a few times a second, and each point once, in order, when it is done.

        Closing this early saves the counts, and leaves no per-shot file.
        """
        unreported = deque(self.all_stats)
        with self._answer_files() as answers, contextlib.closing(self._changes(answers)) as changes:
            for _ in itertools.chain([None], changes):
                while len(unreported) > 1 and unreported[0].is_done:
                    yield unreported.popleft()
                if not unreported[0].is_done:
                    yield unreported[0]
        # The last result waits for the files, since whoever reads it may go straight on to them.
        yield from unreported

    @contextlib.contextmanager
    def _answer_files(self) -> Iterator[AnswerFiles | None]:
        request, source, quota = self.request, self.all_stats[0].point.source, self._quota
        if source.table is None or not request.outputs:
            yield None
            return
        with Outputs(request.files_read) as outputs:
            answers = AnswerFiles(request, table_to_decode(request, source.table, source.circuit), outputs)
            if request.is_sampled and quota.shots is not None and not quota.failures:
                answers.check_count(quota.shots * len(self.all_stats))
            yield answers
            answers.finish()
        self.has_written_files = True

    def _changes(self, answers: AnswerFiles | None) -> Changes:
        """The one choice of how the points are counted."""
        if self.request.settings.get("cluster") is None:
            changes = self._count_on_threads(answers)
        else:
            from vecdec_py.experiments.cluster.dispatch import count_on_cluster

            changes = count_on_cluster(self.all_stats, self.request)
        return changes if self._checkpoints is None else self._checkpoints.saving(changes)

    def _needs(self, stats: PointStats) -> Needs:
        needs = Needs.GAPS if stats.counts_gaps else Needs.FLIPS
        for key in self.request.outputs:
            needs |= NEEDS_OF_FILES.get(key, Needs.FLIPS)
        return needs | Needs.WEIGHTS if self.request.settings["debug"] & ORIGINS else needs

    def _count_on_threads(self, answers: AnswerFiles | None) -> Changes:
        for stats in self.all_stats:
            if not stats.is_done:
                yield from self._count_point(stats, answers)
                stats.is_done = True
                yield stats

    def _count_point(self, stats: PointStats, answers: AnswerFiles | None) -> Changes:
        """Only this call holds the point's decoder, which is therefore freed before the next is built."""
        problem = stats.point.problem()
        with self._open_shots(stats, problem) as (shots, audit):
            if audit is None and "gerr" in self.request.outputs:
                raise InputError(
                    f"gerr writes the true errors as mechanisms of {label_of(problem.name)}, but the circuit has "
                    "faults that this model lacks, or needs Stim's simulator, which does not tell them. Drop gerr."
                )
            table = table_to_decode(self.request, problem.table, stats.point.source.circuit)
            needs = self._needs(stats)
            predictor = build_predictor(table, stats.point.decoder.settings, needs, self.request.has_shot_priors)
            stats.start(predictor.description)
            yield None
            marked = post_selected(shots, stats.point.post_selected)
            # The threads work ahead of the counts, so an audit that has ended must not begin again.
            is_auditing = audit is not None and stats.wants_audit
            batches = decode_batches(
                predictor, marked, needs, stats.most_shots, stats.recorded_shots, lambda: is_auditing
            )
            stopwatch = Stopwatch(stats.next_shot, predictor.threads.count)
            with contextlib.closing(batches):
                for decoded in batches:
                    is_auditing &= stats.wants_audit
                    lighter = audit.lighter(decoded, stopwatch.next_shot) if audit and is_auditing else UNAUDITED
                    outcomes = stopwatch.timed(outcome_codes(decoded, stats.counts_gaps), misses_of(decoded), lighter)
                    # Only a run with a CSV can skip shots, and it writes no answers. So these are the first.
                    counted = decoded.first(stats.add(outcomes))
                    if answers is not None:
                        answers.write(predictor, counted, outcomes.start, audit)
                    if self.request.settings["debug"] & ORIGINS:
                        stats.origins.update(origin_counts(predictor, counted))
                    if stats.is_done:
                        # A batch under way holds the decoder, and would take cores from the next point.
                        predictor.threads.pool.shutdown(cancel_futures=True)
                        return
                    yield stats
        if stats.tally.shots == 0 and stats.most_shots:
            warn(f"{stats.shots_label} holds no shots.")

    @contextlib.contextmanager
    def _open_shots(self, stats: PointStats, problem: Problem) -> Iterator[tuple[Iterator[Shots], Audit | None]]:
        """The one choice of where shots come from. It tells `stats` what is known of them."""
        if self.request.is_sampled:
            sampler = sampler_for(problem, stats.seed)
            yield sampler.chunks(stats.next_shot), Audit.of(sampler, problem.table)
            return
        with Recording(self.request, problem, stats.point.source.circuit) as recording:
            stats.recorded_shots, stats.shots_label = recording.likely_count, recording.label
            if (name := self.request.shot_files.get("fpriors")) is not None:
                stats.shots_label += f" with the priors of {label_of(name)}"
            batches = recording.batches()
            # Under a sweep or their own priors, the shots are not meant to fit the model.
            if stats.point.swept is None and not self.request.has_shot_priors:
                batches = with_plausibility_check(batches, problem, recording.label, "fdet" in self.request.shot_files)
            batches = later_shots(batches, stats.next_shot)
            if problem.table.row_repeats.total and not self.request.has_shot_priors:
                batches = gathered(batches, long_chunk_size(problem.table))
            yield batches, None


def _check_rereadable(request: Request, num_points: int, has_csv: bool) -> None:
    for key, name in request.shot_files.items():
        is_read_once = name == "-" or (os.path.exists(name) and not os.path.isfile(name))
        if is_read_once and (num_points > 1 or has_csv):
            reason = (
                f"a sweep reads {key} at each point" if num_points > 1 else f"csv reads {key} twice, to know its shots"
            )
            raise InputError(f"{reason}, but {label_of(name)} is not a file. Save it first.")
