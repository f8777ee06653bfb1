"""The counts of one point. Shots enter in their own order, so neither threads, workers nor a resume changes them."""

import math
from collections import Counter
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from vecdec_py.errors import InputError, warn
from vecdec_py.experiments.analysis.observables import observable_counts, stored_failures
from vecdec_py.experiments.audit import MOST_AUDITED
from vecdec_py.experiments.outcomes import IMPOSSIBLE_SHOT, NUM_CODES, Audited, Outcomes, Tally, gap_counts, has_failed
from vecdec_py.experiments.points.listing import Point
from vecdec_py.experiments.store import provenance
from vecdec_py.formats.inputs import label_of
from vecdec_py.formats.shots.layout import unpack
from vecdec_py.kernels.arrays import Int64s
from vecdec_py.options.command import Request
from vecdec_py.options.option import LARGEST_INTEGER

if TYPE_CHECKING:
    import sinter


class Quota(NamedTuple):
    """When a point stops. Every limit falls on the end of a round, unless the shots run out or `ntot` is exact."""

    shots: int | None = None
    failures: int = 0
    """The failures to stop at, or 0 for no limit."""
    seconds: float | None = None
    shots_per_round: int = 1
    is_sampled: bool = True
    """Whether the shots never run out."""

    @staticmethod
    def from_request(request: Request) -> "Quota":
        settings = request.settings
        quota = Quota(None, settings["nfail"], settings.get("tmax"), settings["nvec"], request.is_sampled)
        if settings["ntot"] is not None:
            return (
                quota._replace(shots=settings["ntot"])
                if request.has_exact_ntot
                else quota.ending_after(settings["ntot"])
            )
        return quota if quota.failures or quota.seconds or not quota.is_sampled else quota.ending_after(1)

    @property
    def needs_failures(self) -> bool:
        """Whether nothing else could end the point."""
        return self.is_sampled and self.shots is None and self.seconds is None

    def ending_after(self, shots: int) -> "Quota":
        """Stop at the end of the round that holds this many shots, unless the limit is lower already."""
        shots += -shots % self.shots_per_round
        return self._replace(shots=shots if self.shots is None else min(shots, self.shots))


class Progress(NamedTuple):
    """How far a point had got at one moment."""

    tally: Tally
    seconds: float
    """Time on the clock, without building the decoder."""
    is_done: bool
    swept: float | None = None
    """The p or the factor, in a sweep."""
    swept_key: str = "p"
    counts_failures: bool = True
    quota: Quota = Quota()
    likely_shots: int | None = None
    """The most shots that the point is expected to get, if anything limits them."""

    @property
    def at(self) -> str:
        """The words that place a message in a sweep, as in ` at p=0.01`."""
        return at_noise(self.swept_key, self.swept)


class _Counts(NamedTuple):
    """A point's counts are replaced all at once, so that Ctrl-C cannot spoil the row that is then saved."""

    tally: Tally
    seconds: float
    next_shot: int
    unsaved_histogram: Int64s
    """The number of shots with each outcome code."""
    unsaved_misses: Int64s
    """The failures of each observable."""
    unsaved_seconds: float = 0.0
    unsaved_core_seconds: float = 0.0
    unsaved_audited: Audited = Audited()


class PointStats:
    """What a CSV holds of a point, and what was counted since. It alone decides which shots count."""

    def __init__(self, point: Point, seed: int, quota: Quota, has_file: bool = False, selects: bool = False) -> None:
        if point.fingerprint is not None:
            seed, total = provenance.RECORDED, point.fingerprint.shots
            quota = quota._replace(shots=total if quota.shots is None else min(quota.shots, total))
        self.point, self.seed, self.quota = point, seed, quota
        self.counts_gaps = selects or (has_file and point.decoder.settings.get("gap") == "full")
        """Whether its shots are counted by their gaps: to select by them now, or with `gap=full` perhaps later."""
        self.has_started = self.is_done = False
        self.shots_label = f"the sample of {label_of(point.source.circuit_name or point.source.name)}"
        self.recorded_shots: int | None = None
        """About how many shots the recording holds."""
        self.chunk_size = 1
        """The size of the sampler's chunks, which a cluster's workers report."""
        self.decoder_plan: str | None = None
        """As `Decoder.plan`."""
        self.origins = Counter[str]()
        """How many winners came from each of the solver's origins. Empty unless `debug` asks."""
        self._has_file = has_file
        self._saved: sinter.TaskStats | None = None
        self._unsaved: list[Outcomes] = []
        """The unsaved shots one by one, if there is a file: another job may save some of them first."""
        self._nothing = np.zeros(NUM_CODES, np.int64), np.zeros(point.source.num_observables, np.int64)
        self._counts = _Counts(Tally(), 0.0, 0, *self._nothing)

    @property
    def strong_id(self) -> str:
        return self.point.strong_id

    @property
    def tally(self) -> Tally:
        return self._counts.tally

    @property
    def seconds(self) -> float:
        return self._counts.seconds

    @property
    def next_shot(self) -> int:
        """The number of the first shot of this seed that is not counted yet."""
        return self._counts.next_shot

    @property
    def observable_failures(self) -> list[int] | None:
        """None if the true observables are unknown, or the file does not hold these counts for all its shots."""
        unsaved = self._counts.unsaved_misses
        saved = [0] if self._saved is None else stored_failures(self._saved, len(unsaved))
        return (unsaved + saved).tolist() if self.point.counts_failures and saved is not None else None

    @property
    def audited(self) -> Audited:
        return self._counts.unsaved_audited.plus(Audited() if self._saved is None else audited_in(self._saved))

    @property
    def wants_audit(self) -> bool:
        return self.audited.failures < MOST_AUDITED

    @property
    def progress(self) -> Progress:
        point = self.point
        likely = min((count for count in (self.quota.shots, self.recorded_shots) if count is not None), default=None)
        swept = point.swept, point.swept_key
        return Progress(self.tally, self.seconds, self.is_done, *swept, point.counts_failures, self.quota, likely)

    @property
    def most_shots(self) -> int:
        """How many more shots could count."""
        quota, tally = self.quota, self.tally
        if 0 < quota.failures <= tally.failures or (quota.seconds is not None and self.seconds >= quota.seconds):
            quota = quota.ending_after(tally.shots)
        return LARGEST_INTEGER if quota.shots is None else max(quota.shots - tally.shots, 0)

    def likely_more_shots(self) -> float:
        """How many more shots will count, judging by those so far."""
        quota, tally, estimates = self.quota, self.tally, [float(self.most_shots)]
        if quota.failures:
            estimates.append((quota.failures - tally.failures) * tally.shots / (tally.failures + 1))
        if quota.seconds is not None:
            estimates.append((quota.seconds / max(self.seconds, 1e-3) - 1) * tally.shots)
        return max(min(estimates), 1.0)

    def start(self, decoder_plan: str | None = None) -> None:
        """Call this before counting. If only failures could end the point, it makes sure that they can happen."""
        self.has_started, self.decoder_plan = True, decoder_plan
        if self.quota.needs_failures and not self.point.can_fail:
            model = "" if self.point.is_only_model else f" of {self.point.source.name}"
            warn(f"no shot{model} can fail{self.progress.at}, so one round is run.")
            self.quota = self.quota.ending_after(1)

    def add(self, outcomes: Outcomes) -> int:
        """Count those of the shots that are new and within the quota, and return their number."""
        if outcomes.start > self.next_shot:
            return 0
        codes = outcomes.codes[self.next_shot - outcomes.start :][: self.most_shots]
        failed, tally = has_failed(codes), self.tally
        if 0 < (wanted := self.quota.failures - tally.failures) <= np.count_nonzero(failed):
            through_last = tally.shots + int(np.flatnonzero(failed)[wanted - 1]) + 1
            codes = codes[: through_last + -through_last % self.quota.shots_per_round - tally.shots]
        if len(codes):
            self._count(outcomes.part(self.next_shot, len(codes)))
        return len(codes)

    def _count(self, outcomes: Outcomes) -> None:
        histogram = np.bincount(outcomes.codes, minlength=NUM_CODES)
        if histogram[IMPOSSIBLE_SHOT] and self.point.decoder.settings["impossible"] == "refuse":
            shot = outcomes.start + int(np.argmax(outcomes.codes == IMPOSSIBLE_SHOT))
            raise InputError(
                f"{self.shots_label}, shot {shot + 1} (counting from 1): no error of "
                f"{label_of(self.point.source.name)}{self.progress.at} explains it.\n"
                "Check that the shots were made from this model, or add impossible=count to count such shots as "
                "failures."
            )
        counts, seconds = self._counts, outcomes.core_seconds / outcomes.cores
        lighter = outcomes.lighter[: max(MOST_AUDITED - self.audited.failures, 0)]
        self._counts = _Counts(
            tally=counts.tally.plus(Tally.of(histogram)),
            seconds=counts.seconds + seconds,
            next_shot=counts.next_shot + len(outcomes.codes),
            unsaved_histogram=counts.unsaved_histogram + histogram,
            unsaved_misses=counts.unsaved_misses + unpack(outcomes.misses, len(counts.unsaved_misses)).sum(0, np.int64),
            unsaved_seconds=counts.unsaved_seconds + seconds,
            unsaved_core_seconds=counts.unsaved_core_seconds + outcomes.core_seconds,
            unsaved_audited=counts.unsaved_audited.plus(Audited(len(lighter), int(lighter.sum()))),
        )
        if self._has_file:  # only now, or after Ctrl-C `rebase` would count shots that were never saved
            self._unsaved.append(outcomes)
        self.is_done |= self.most_shots == 0

    def rebase(self, saved: "sinter.TaskStats") -> None:
        """Start again from what the file holds. Shots that it has too, or that it leaves no room for, drop out."""
        if self.has_started and provenance.is_of_other_sampler(saved.custom_counts, self.seed):
            raise InputError(
                f"a job of an earlier release is adding other shots under seed={self.seed} to the same point. "
                "Let it end, and run this command again."
            )
        unsaved, self._saved = self._unsaved, saved
        self._unsaved, next_shot = [], provenance.next_shot(saved.custom_counts, self.seed)
        self._counts = _Counts(tally_of(saved), elapsed(saved), next_shot, *self._nothing)
        for outcomes in unsaved:
            self.add(outcomes)
        self.is_done |= self.most_shots == 0

    @property
    def has_unsaved_counts(self) -> bool:
        return bool(self._counts.unsaved_histogram.any())

    def unsaved_row(self) -> "sinter.TaskStats":
        import sinter

        point, counts = self.point, self._counts
        tally, stop = Tally.of(counts.unsaved_histogram), counts.next_shot
        custom = observable_counts(counts.unsaved_misses, tally.shots)
        if self.counts_gaps:
            custom += gap_counts(counts.unsaved_histogram)
        custom += provenance.origin_of_shots(
            point.source.digest, point.source.num_observables, self.seed, stop - tally.shots, stop
        )
        custom += Counter(dict(zip(provenance.AUDIT, counts.unsaved_audited, strict=True)))
        custom += Counter(
            {provenance.INVALID: tally.invalid, provenance.MILLISECONDS: math.ceil(1000 * counts.unsaved_seconds)}
        )
        return sinter.TaskStats(
            strong_id=point.strong_id,
            decoder=point.stored_decoder,
            # Stored metadata may hold labels, and sinter wants the rows of an id to agree.
            json_metadata=point.metadata if self._saved is None else self._saved.json_metadata,
            shots=tally.shots,
            errors=tally.failures,
            discards=tally.discards,
            seconds=counts.unsaved_core_seconds,
            custom_counts=custom + point.labels,
        )

    def total_row(self) -> "sinter.TaskStats":
        """Everything that was counted of the point, saved or not."""
        if self._saved is None:
            return self.unsaved_row()
        # Rows of format 1 do not record their observables.
        counts = self._saved.custom_counts | Counter([provenance.observables_key(self.point.source.num_observables)])
        return self._saved.with_edits(decoder=self.point.stored_decoder, custom_counts=counts) + self.unsaved_row()


def tally_of(row: "sinter.TaskStats") -> Tally:
    return Tally(row.shots, row.errors, row.custom_counts[provenance.INVALID], row.discards)


def audited_in(row: "sinter.TaskStats") -> Audited:
    return Audited._make(row.custom_counts[key] for key in provenance.AUDIT)


def at_noise(key: str, swept: float | None) -> str:
    """The words that place a point in a message, such as " at p=0.01", or none outside a sweep."""
    return "" if swept is None else f" at {key}={swept:g}"


def elapsed(row: "sinter.TaskStats") -> float:
    """Seconds on the clock, where the `seconds` column is summed over cores."""
    return float(row.custom_counts[provenance.MILLISECONDS] / 1000 or row.seconds)
