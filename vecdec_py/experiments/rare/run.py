"""The loop of `vecdec rare` over its points, and what a CSV holds of each."""

import contextlib
from collections.abc import Callable, Generator, Iterator
from contextlib import AbstractContextManager

import sinter

from vecdec_py import __version__
from vecdec_py.experiments.point_stats import elapsed
from vecdec_py.experiments.points.identity import stream_of
from vecdec_py.experiments.points.listing import Point, points_of
from vecdec_py.experiments.rare.populations import Population, maker_of
from vecdec_py.experiments.rare.schedule import Pool, RateEstimation, pool_of_threads
from vecdec_py.experiments.shots.sampling import fresh_seed
from vecdec_py.experiments.store.checkpoints import Checkpoints
from vecdec_py.experiments.store.rare_rows import key_of, populations_in, rare_counts, rare_id
from vecdec_py.options.cores import usable_cores
from vecdec_py.options.rare import Goal, RarePlan


class RareStats:
    """What a CSV holds of a point, and the populations that were made since."""

    def __init__(self, point: Point, goal: Goal, seed: int) -> None:
        self.point, self.strong_id = point, rare_id(point.strong_id)
        self.estimation = RateEstimation(goal, seed, point.source.num_detectors)
        self.has_started = self.is_done = False
        self._saved: sinter.TaskStats | None = None
        self._unsaved: list[tuple[Population, float]] = []
        """Each with the time on the clock since the one before."""
        self._counted_seconds = 0.0
        """The time on the clock at the latest population."""

    def add(self, population: Population) -> None:
        """Only an error that is the smallest so far is worth its room in the file."""
        if population.smallest != self.estimation.result.smallest_error or any(
            each.smallest == population.smallest for each in self.estimation.populations[:-1]
        ):
            population = population._replace(smallest=None)
        self._unsaved.append((population, self.estimation.seconds - self._counted_seconds))
        self._counted_seconds = self.estimation.seconds

    @property
    def has_unsaved_counts(self) -> bool:
        return bool(self._unsaved)

    def rebase(self, saved: sinter.TaskStats) -> None:
        """Start again from what the file holds, and keep what it lacks."""
        self._saved = saved
        self._unsaved = [entry for entry in self._unsaved if key_of(entry[0]) not in saved.custom_counts]
        running, total = self.estimation.seconds - self._counted_seconds, self.total_row()
        self._counted_seconds = elapsed(total)
        self.estimation.restart(populations_in(total), self._counted_seconds + running)

    def unsaved_row(self) -> sinter.TaskStats:
        point, populations = self.point, [population for population, _ in self._unsaved]
        seconds = sum(seconds for _, seconds in self._unsaved)
        counts = rare_counts(populations, point.source.digest, point.source.num_observables, seconds)
        if not populations:  # this release has done none of the work
            del counts[f"release={__version__}"]
        return sinter.TaskStats(
            strong_id=self.strong_id,
            decoder=point.stored_decoder,
            json_metadata=point.metadata if self._saved is None else self._saved.json_metadata,
            seconds=float(sum(population.seconds for population in populations)),
            custom_counts=counts + point.labels,
        )

    def total_row(self) -> sinter.TaskStats:
        if self._saved is None:
            return self.unsaved_row()
        return self._saved.with_edits(decoder=self.point.stored_decoder) + self.unsaved_row()


class RareRun:
    """Building one reads the models and checks what can be checked; `updates` does the work."""

    def __init__(self, plan: RarePlan, checkpoints: Checkpoints | None = None) -> None:
        self._request, self._checkpoints = plan.campaign.request, checkpoints
        self.seed: int = self._request.decoding["seed"] or fresh_seed()
        points = points_of(plan.campaign)
        points = points if checkpoints is None else checkpoints.as_begun(points)
        self.all_stats = [RareStats(point, plan.goal, self.seed) for point in points]
        if checkpoints is not None:
            checkpoints.track(self.all_stats)
            checkpoints.warn_of_releases([stats for stats in self.all_stats if not stats.estimation.is_done])

    def updates(self) -> Generator[RareStats | None]:
        """A point whenever it has changed, the last time when it is done and saved, and None while none does."""
        return self._changes() if self._checkpoints is None else self._checkpoints.saving(self._changes())

    def _changes(self) -> Generator[RareStats | None]:
        with self._pools() as pool_for:
            for stats in self.all_stats:
                if not stats.estimation.is_done:
                    with pool_for(stats.point) as pool:
                        stats.has_started = True
                        for population in stats.estimation.collect(pool):
                            if population is not None:
                                stats.add(population)
                            yield None if population is None else stats
                stats.is_done = True
                yield stats

    @contextlib.contextmanager
    def _pools(self) -> Iterator[Callable[[Point], AbstractContextManager[Pool]]]:
        cluster, threads = self._request.settings["cluster"], self._request.decoding["threads"] or usable_cores()
        if cluster is None or all(stats.estimation.is_done for stats in self.all_stats):
            yield lambda point: pool_of_threads(
                lambda: maker_of(point.problem(), point.decoder.settings, stream_of(point.strong_id)),
                threads,
            )
            return
        from vecdec_py.experiments.cluster.connection import connected
        from vecdec_py.experiments.cluster.pool import pool_of_workers

        with connected(cluster, threads) as client:
            yield lambda point: pool_of_workers(client, point)
