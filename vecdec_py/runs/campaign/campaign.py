"""Carry out a campaign: resume its points from the CSV, have them counted, and save as it goes."""

import contextlib
import time
from collections.abc import Generator

from vecdec_py.errors import InputError, counted, warn
from vecdec_py.model import ErrorModel
from vecdec_py.options.campaign import Plan
from vecdec_py.options.models import model_key
from vecdec_py.runs.campaign import stamps
from vecdec_py.runs.campaign.account import Account
from vecdec_py.runs.campaign.interrupts import signals_deferred
from vecdec_py.runs.campaign.local import count_here
from vecdec_py.runs.campaign.points import Point
from vecdec_py.runs.campaign.stats_file import StatsFile
from vecdec_py.runs.counting import Quota
from vecdec_py.runs.sampling import fresh_seed

_SAVE_SECONDS = 1.0


class Campaign:
    def __init__(self, plan: Plan, points: list[Point], file: StatsFile | None) -> None:
        self._request, self._file = plan.request, file
        if file is not None:
            with file.turn():
                file.read()
        self.stored = [] if file is None else list(file.totals.values())
        """Everything that the file held at the start."""
        self.seed = self._claimed_seed() if points else 0
        self.accounts = [Account(p, self.seed, self._quota(p), plan.request.settings["tmax"]) for p in points]
        self._by_id = {account.point.strong_id: account for account in self.accounts}
        self._unsaved: dict[Account, None] = {}
        if file is not None:
            self._rebase(file, set(file.totals))
            self._check_streams(file)
            self._warn_of_releases(file)

    def work(self) -> Generator[None]:
        """Yields a few times a second. A point that is done by then is saved; however this ends, so are the others."""
        last_save = time.monotonic()
        try:
            with contextlib.closing(self._counter()) as changes:
                for account in changes:
                    if account is not None:
                        self._unsaved[account] = None
                    if (account is not None and account.is_done) or time.monotonic() - last_save >= _SAVE_SECONDS:
                        self._save()
                        last_save = time.monotonic()
                    yield
        except BaseException:
            # The first fault is the one to report. A run that has counted nothing leaves the file alone.
            self._unsaved = dict.fromkeys(account for account in self.accounts if account.unsaved_row())
            if self._unsaved:
                with contextlib.suppress(Exception):
                    self._save()
            raise
        self._save()

    def _counter(self) -> Generator[Account | None]:
        if self._request.settings["cluster"] is None:
            return count_here(self.accounts, self._request)
        from vecdec_py.runs.campaign.cluster import count_on_cluster

        return count_on_cluster(self.accounts, self._request)

    def _claimed_seed(self) -> int:
        """Without a typed seed, go on with one of the file's that no running job has, so decoders keep equal shots."""
        typed: int = self._request.decoding["seed"]
        if self._file is None:
            return typed or (fresh_seed() if self._request.is_sampled else 0)
        candidates = [typed] if typed else [*reversed(self._file.seeds), fresh_seed()]
        return next((seed for seed in candidates if self._file.claim(seed)), candidates[-1])

    def _quota(self, point: Point) -> Quota:
        settings = self._request.settings
        quota = Quota.from_settings(settings)
        if settings["tmax"] is not None:
            return quota._replace(shots=None) if settings["ntot"] is None else quota
        if quota.shots is None and self._request.is_sampled and not _can_fail(point, model_key(settings) is not None):
            where = "" if point.swept is None else f" at {point.swept:g}"
            warn(f"no shot of {point.source.name} can fail{where}, so one round is run.")
            return quota.ending_after(1)
        return quota

    def _save(self) -> None:
        if (file := self._file) is None:
            for account in self._unsaved:
                account.rebase(account.stats)
        else:
            with file.turn(creates=bool(self._unsaved)), signals_deferred():
                self._rebase(file, file.read())
                file.append([row for account in self._unsaved if (row := account.unsaved_row())])
                self._rebase(file, file.read())
        self._unsaved = {}

    def _rebase(self, file: StatsFile, strong_ids: set[str]) -> None:
        for strong_id in strong_ids.intersection(self._by_id):
            self._by_id[strong_id].rebase(file.totals[strong_id])

    def _check_streams(self, file: StatsFile) -> None:
        """A typed seed starts at its first shot unless a row says otherwise, so it could repeat unstamped rows."""
        for account in self.accounts if self._request.decoding["seed"] else ():
            stats = account.stats
            if not account.is_done and (lost := stats.shots - stamps.stamped_shots(stats.custom_counts)) > 0:
                raise InputError(
                    f"{file.name} has {counted(lost, 'shot')} of {account.point.source.name} without their seed, as "
                    f"after `sinter combine --strip_custom_counts`, so seed={self.seed} might count them again. "
                    "Drop seed to go on with new shots."
                )

    def _warn_of_releases(self, file: StatsFile) -> None:
        unfinished = (account.stats.custom_counts for account in self.accounts if not account.is_done)
        if releases := sorted({release for counts in unfinished for release in stamps.other_releases(counts)}):
            warn(
                f"adding to points of {file.name} that vecdec-py {releases[0]} began, whose decoder may differ a "
                "little. Name another file to keep the releases apart."
            )


def _can_fail(point: Point, has_own_priors: bool) -> bool:
    """False only where it is certain, since `nfail` alone would then never be met."""
    if point.source.table is None:
        return point.swept != 0
    if has_own_priors and point.source.circuit is not None:
        return True
    return len(ErrorModel.from_table(point.noise.problem(point.source).table).observables.indices) > 0
