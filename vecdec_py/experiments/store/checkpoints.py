"""Resume a run's points from the CSV, and save their counts as it goes."""

import contextlib
import time
from collections.abc import Generator, Sequence
from dataclasses import replace
from typing import Protocol, TypeVar

import sinter

from vecdec_py.errors import InputError, counted, warn
from vecdec_py.experiments.interrupts import signals_deferred
from vecdec_py.experiments.point_stats import PointStats
from vecdec_py.experiments.points.listing import Point
from vecdec_py.experiments.shots.sampling import fresh_seed
from vecdec_py.experiments.store import provenance
from vecdec_py.experiments.store.file import StatsFile
from vecdec_py.experiments.store.scaled_models import as_begun

_SAVE_SECONDS = 1.0


class Stored(Protocol):
    """A point whose counts are kept in a file."""

    is_done: bool

    @property
    def strong_id(self) -> str: ...
    @property
    def has_unsaved_counts(self) -> bool: ...
    def unsaved_row(self) -> sinter.TaskStats: ...
    def rebase(self, saved: sinter.TaskStats) -> None: ...


_Stats = TypeVar("_Stats", bound=Stored)


class Checkpoints:
    """Keeps the points of one run in step with a file that other jobs may add to as well."""

    def __init__(self, file: StatsFile) -> None:
        self._file = file
        self._by_id: dict[str, Stored] = {}

    def claim_seed(self, typed: int) -> int:
        """Without a typed seed, go on with one of the file's that no running job has, so decoders keep equal shots."""
        stored = [seed for seed in reversed(self._file.seeds) if seed != provenance.RECORDED]
        candidates = [typed] if typed else [*stored, fresh_seed()]
        return next((seed for seed in candidates if self._file.claim(seed)), candidates[-1])

    def as_stored(self, points: Sequence[Point]) -> list[Point]:
        """The points, but with the model that release 0.1.0 read on macOS or Windows, if the file has rows of that."""
        totals = self._file.totals
        models = {
            provenance.model_in(row.custom_counts)
            for row in totals.values()
            if provenance.FORMAT_1 in row.custom_counts
        }

        def stored(point: Point) -> Point:
            if not models or point.strong_id in totals:
                return point
            source = point.source.with_16_digits
            is_stored = source.digest != point.source.digest and provenance.model_key(source.digest) in models
            return replace(point, source=source) if is_stored else point

        return [*map(stored, self.as_begun(points))]

    def as_begun(self, points: Sequence[Point]) -> list[Point]:
        return as_begun(points, self._file.totals)

    def track(self, all_stats: Sequence[Stored]) -> None:
        """Start these points from what the file holds."""
        self._by_id = {stats.strong_id: stats for stats in all_stats}
        self._rebase(set(self._file.totals))

    def resume(self, all_stats: Sequence[PointStats], is_seed_typed: bool) -> None:
        """`track`, with the checks that sampled shots need."""
        self.track(all_stats)
        unfinished = [stats for stats in all_stats if stats.tally.shots and not stats.is_done]
        for stats in unfinished:
            if is_seed_typed or stats.point.fingerprint is not None:
                self._check_seeded(stats)
            saved = self._file.totals[stats.strong_id]
            stats.seed = provenance.open_seed(saved.custom_counts, stats.seed)
            stats.rebase(saved)
        self.warn_of_releases(unfinished)

    def saving(self, changes: Generator[_Stats | None]) -> Generator[_Stats | None]:
        """Pass the changes on. A point that is done by then is saved; however this ends, so are the others."""
        changed: dict[_Stats | None, None] = {}
        last_save = time.monotonic()
        try:
            with contextlib.closing(changes):
                for stats in changes:
                    changed[stats] = None
                    if (stats is not None and stats.is_done) or time.monotonic() - last_save >= _SAVE_SECONDS:
                        self._save([*filter(None, changed)])
                        changed, last_save = {}, time.monotonic()
                    yield stats
        except BaseException:
            # The first fault is the one to report. A run that has counted nothing leaves the file alone.
            if unsaved := [stats for stats in self._by_id.values() if stats.has_unsaved_counts]:
                with contextlib.suppress(Exception):
                    self._save(unsaved)
            raise
        self._save([*filter(None, changed)])

    def _save(self, changed: Sequence[Stored]) -> None:
        file = self._file
        with file.turn(creates=any(stats.has_unsaved_counts for stats in changed)), signals_deferred():
            self._rebase(file.read())
            file.append([stats.unsaved_row() for stats in changed if stats.has_unsaved_counts])
            self._rebase(file.read())

    def _rebase(self, strong_ids: set[str]) -> None:
        for strong_id in strong_ids.intersection(self._by_id):
            self._by_id[strong_id].rebase(self._file.totals[strong_id])

    def _check_seeded(self, stats: PointStats) -> None:
        """A typed seed starts at its first shot unless a row says otherwise, so it could repeat rows without a seed."""
        row = self._file.totals[stats.strong_id]
        if (lost := row.shots - provenance.seeded_shots(row.custom_counts)) > 0:
            cure = f"seed={stats.seed} might count them again. Drop seed to go on with new shots."
            if stats.point.fingerprint is not None:
                cure = "the rest of the recording cannot be added to them. Name another file."
            raise InputError(
                f"{self._file.name} has {counted(lost, 'shot')} of {stats.point.source.name} without their seed, as "
                f"after `sinter combine --strip_custom_counts`, so {cure}"
            )

    def warn_of_releases(self, unfinished: Sequence[Stored]) -> None:
        rows = filter(None, (self._file.totals.get(stats.strong_id) for stats in unfinished))
        if releases := sorted({release for row in rows for release in provenance.other_releases(row.custom_counts)}):
            warn(
                f"adding to points of {self._file.name} that vecdec-py {releases[0]} began, whose decoder may differ "
                "a little. Name another file to keep the releases apart."
            )
