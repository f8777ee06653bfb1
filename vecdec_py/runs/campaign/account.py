"""The counts of one point. Shots enter in their own order, so neither threads, workers nor a resume changes them."""

import math

import numpy as np
import sinter

from vecdec_py.options.option import LARGEST_INTEGER
from vecdec_py.runs.campaign import stamps
from vecdec_py.runs.campaign.outcomes import IMPOSSIBLE_SHOT, Batch, has_failed, summary
from vecdec_py.runs.campaign.points import Point
from vecdec_py.runs.counting import Quota, Tally
from vecdec_py.runs.refusals import impossible_shot
from vecdec_py.runs.run import Standing


class Account:
    def __init__(self, point: Point, seed: int, quota: Quota, most_seconds: float | None) -> None:
        self.point, self.seed, self.most_seconds = point, seed, most_seconds
        self.is_done = False
        self.likely_shots: int | None = None
        """How many a recording holds."""
        self.shots_label = f"the sample of {point.source.name}"
        self.chunk_size = 1
        """The sampler's, which whoever samples sets."""
        self._quota = quota
        self._saved = self._total = sinter.AnonTaskStats()
        self._unsaved: list[Batch] = []
        self._update(self._total)

    @property
    def tally(self) -> Tally:
        return tally_of(self._total)

    @property
    def next_shot(self) -> int:
        """In this seed's stream."""
        return stamps.next_shot(self._total.custom_counts, self.seed)

    @property
    def seconds(self) -> float:
        return elapsed(self._total)

    @property
    def standing(self) -> Standing:
        likely = min((count for count in (self.quota.shots, self.likely_shots) if count is not None), default=None)
        return Standing(self.point.swept, self.quota, likely, True, self.tally, {}, self.seconds, self.is_done)

    @property
    def stats(self) -> sinter.TaskStats:
        return self._named(self._total)

    @property
    def most_shots(self) -> int:
        """How many more could count."""
        return LARGEST_INTEGER if self.quota.shots is None else max(self.quota.shots - self._total.shots, 0)

    def likely_more_shots(self) -> float:
        """How many more will count, judging by those so far."""
        total, estimates = self._total, [float(self.most_shots)]
        if self.quota.failures:
            estimates.append((self.quota.failures - total.errors) * total.shots / (total.errors + 1))
        if self.most_seconds is not None:
            estimates.append((self.most_seconds / max(self.seconds, 1e-3) - 1) * total.shots)
        return max(min(estimates), 1.0)

    def add(self, batch: Batch) -> None:
        """Count those of its shots that are new and within the quota."""
        start = self.next_shot
        if batch.start > start:
            return
        outcomes = batch.outcomes[start - batch.start :]
        quota = self.quota.cut_by(self.tally, has_failed(outcomes))
        if quota.shots is not None:
            outcomes = outcomes[: max(quota.shots - self._total.shots, 0)]
        if len(outcomes) == 0:
            return
        seconds = batch.seconds * len(outcomes) / len(batch.outcomes)
        counts = summary(outcomes, seconds)
        refuses = counts.custom_counts[stamps.INVALID] and self.point.decoder.settings["impossible"] == "refuse"
        if refuses and len(impossible := np.flatnonzero(outcomes == IMPOSSIBLE_SHOT)):
            raise impossible_shot(self.shots_label, start + impossible[0], self.point.source.name, self.point.swept)
        stop = start + len(outcomes)
        counts.custom_counts.update(stamps.stamp(self.point.source.digest, self.seed, start, stop, self.chunk_size))
        counts.custom_counts[stamps.MILLISECONDS] = math.ceil(1000 * seconds / batch.cores)
        self._unsaved.append(Batch(start, outcomes, seconds, batch.cores))
        self._update(self._total + counts)

    def rebase(self, saved: sinter.TaskStats) -> None:
        """Start again from what the file holds. Shots that it has too, or that it leaves no room for, drop out."""
        batches, self._unsaved, self._saved = self._unsaved, [], saved.to_anon_stats()
        # The folder is no part of the id, and sinter wants the rows of an id to agree.
        self.point = self.point._replace(metadata=saved.json_metadata)
        self._update(self._saved)
        for batch in batches:
            self.add(batch)

    def unsaved_row(self) -> sinter.TaskStats | None:
        total, saved = self._total, self._saved
        if total.shots == saved.shots:
            return None
        shots, errors, seconds = total.shots - saved.shots, total.errors - saved.errors, total.seconds - saved.seconds
        counts = total.custom_counts - saved.custom_counts
        return self._named(sinter.AnonTaskStats(shots=shots, errors=errors, seconds=seconds, custom_counts=counts))

    def _update(self, total: sinter.AnonTaskStats) -> None:
        is_late = self.most_seconds is not None and elapsed(total) >= self.most_seconds
        quota = (
            self._quota.ending_after(total.shots)
            if is_late or 0 < self._quota.failures <= total.errors
            else self._quota
        )
        self.quota, self._total = quota, total
        self.is_done |= self.most_shots == 0

    def _named(self, counts: sinter.AnonTaskStats) -> sinter.TaskStats:
        point = self.point
        return sinter.TaskStats(
            strong_id=point.strong_id, decoder=point.stored_decoder, json_metadata=point.metadata, **vars(counts)
        )


def tally_of(stats: sinter.AnonTaskStats | sinter.TaskStats) -> Tally:
    return Tally(stats.shots - stats.discards, stats.errors, stats.custom_counts[stamps.INVALID])


def elapsed(stats: sinter.AnonTaskStats | sinter.TaskStats) -> float:
    """Seconds on the clock, where the `seconds` column is summed over cores."""
    return float(stats.custom_counts[stamps.MILLISECONDS] / 1000 or stats.seconds)
