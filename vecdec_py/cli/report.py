"""The main command's result lines and comments."""

import contextlib
import json
from collections.abc import Callable, Sequence
from typing import Any

from vecdec_py import __version__
from vecdec_py.cli import terminal
from vecdec_py.cli.advice import on_lighter_errors
from vecdec_py.cli.progress import duration
from vecdec_py.errors import counted, warn
from vecdec_py.experiments.outcomes import Audited, likelihood_interval
from vecdec_py.experiments.point_stats import PointStats, Progress
from vecdec_py.experiments.points.listing import Point
from vecdec_py.experiments.run import Run
from vecdec_py.experiments.store.provenance import RECORDED
from vecdec_py.formats.outputs import is_stdout
from vecdec_py.options.command import COMMENTS, ORIGINS, SIZES, TIMES, Request
from vecdec_py.options.decoding import DecoderSettings
from vecdec_py.options.option import with_values


class Printer:
    """What all result lines share. A sweep of one model with one decoder is one block for gnuplot."""

    def __init__(self, request: Request, is_stdout_taken: bool = False) -> None:
        self._request, self.settings = request, request.settings
        self._debug: int = request.settings["debug"]
        self._is_json = request.settings["report"] == "json"
        self._is_stdout_taken = is_stdout_taken

    def comment(self, text: str) -> None:
        terminal.say(f"# {text}", aside=self._is_json or self._is_stdout_taken)

    def say_result(self, line: str) -> None:
        terminal.say(line, aside=self._is_stdout_taken)

    def name_of_point(self, point: Point) -> str:
        return point.source.name + f" {point.decoder.label}" * (self.settings.get("decoders") is not None)

    def interruption_note(self) -> str:
        if (csv := self._request.settings.get("csv")) is not None:
            return f"interrupted. Run the same command to resume from {csv}."
        has_files = not all(map(is_stdout, self._request.outputs.values()))
        return "interrupted. Output files are left as they were." if has_files else "interrupted."

    def _end_block(self, is_sweep: bool) -> None:
        """Two empty lines end a sweep, as a block of data ends for gnuplot."""
        if is_sweep and not self._is_json:
            self.say_result("")
            self.say_result("")

    def _comment_on_rounds(self, rate: float, low: float, high: float) -> None:
        """It was asked for, so `debug` does not silence it. JSON has fields instead."""
        if not self._is_json:
            self.comment(f"per round: rate {rate:.3g}, interval {low:.3g} to {high:.3g}")


class Report(Printer):
    """Prints each point once, in order."""

    def __init__(self, request: Request, echoes: Sequence[str]) -> None:
        super().__init__(request, any(map(is_stdout, request.outputs.values())))
        self._next_round: int | None = None
        """The next round of the current point to comment on, or None before the point starts."""
        for echo in echoes:
            self.comment(echo)

    def name_of(self, stats: PointStats) -> str:
        return self.name_of_point(stats.point)

    def follow(self, run: Run, show: Callable[[PointStats], None]) -> None:
        """Carry out a run and print its results. `show` keeps the terminal's display up to date."""
        self._introduce(run)
        all_stats, printed = run.all_stats, 0
        try:
            with contextlib.closing(run.updates()) as updates:
                for stats in updates:
                    self._comment_on_progress(stats)
                    if stats.is_done:
                        printed += 1
                        self._print_point(stats)
                        if printed == len(all_stats) or self.name_of(all_stats[printed]) != self.name_of(stats):
                            self._end_block(is_sweep=stats.point.swept is not None)
                    show(stats)
        except KeyboardInterrupt:
            for stats in all_stats[printed:]:
                if stats.tally.shots or (stats.has_started and stats is all_stats[printed]):
                    self._print_point(stats)
            terminal.note("interrupted." if run.has_written_files else self.interruption_note())
            raise

    def _introduce(self, run: Run) -> None:
        for table in {stats.point.source.name: stats.point.source.table for stats in run.all_stats}.values():
            if table is not None and self._debug & (COMMENTS | SIZES):
                sizes = f"r={table.num_detectors} k={table.num_observables} n={table.num_rows}"
                self.comment(f"read DEM: {sizes}")
        if self._debug & COMMENTS and run.seed != self._request.decoding["seed"]:
            self.comment(f"sampling with seed={run.seed}")
        for seed in {stats.seed for stats in run.all_stats} - {run.seed, RECORDED} if self._debug & COMMENTS else ():
            self.comment(f"points whose seed={run.seed} stands for an earlier sampler's shots go on with seed={seed}")
        if self._debug & COMMENTS and (shots := sum(stats.tally.shots for stats in run.all_stats)):
            self.comment(f"resuming from {counted(shots, 'shot')} in {self._request.settings.get('csv')}")

    def _comment_on_progress(self, stats: PointStats) -> None:
        """Rounds 0, 10, 100 and so on. A line for each would flood the terminal, and slow the run."""
        if not stats.has_started:
            return
        if self._next_round is None:
            self._next_round = 0
            for line in (stats.decoder_plan or "").splitlines() if self._debug & SIZES else ():
                self.comment(line)
        quota = stats.quota
        total = "" if quota.shots is None else f" of {quota.shots // quota.shots_per_round}"
        while self._debug & COMMENTS and self._next_round * quota.shots_per_round < stats.tally.shots:
            self.comment(f"starting round {self._next_round}{total}")
            self._next_round = max(10, 10 * self._next_round)

    def _print_point(self, stats: PointStats) -> None:
        self._next_round = None
        if self._debug & ORIGINS:
            self.comment("winners: " + " ".join(f"{name}={count}" for name, count in stats.origins.items() if count))
        self._comment_on_audit(stats.audited, stats.point.decoder.settings)
        fields = {"seed": stats.seed, "observable_failures": stats.observable_failures}
        self._print_result(self.name_of(stats), stats.progress, fields | {"lighter_share": stats.audited.share})

    def _comment_on_audit(self, audited: Audited, settings: DecoderSettings | None) -> None:
        of = counted(audited.failures, "audited failure")
        for line in on_lighter_errors(audited.share, audited.failures, of, settings) if self._debug & COMMENTS else ():
            self.comment(line)

    def _print_result(self, name: str, progress: Progress, fields: dict[str, Any]) -> None:
        """A point that is not done was interrupted. `fields` join or replace those of the JSON line."""
        tally = progress.tally
        self._comment_on_result(progress)
        if self._is_json:
            self.say_result(json.dumps(self._record(name, progress) | fields))
        elif progress.counts_failures:
            swept = "" if progress.swept is None else f" {progress.swept:g}"
            self.say_result(f"{swept} {tally.failures} {tally.kept} # {name}")
        warn_of_invalid(progress)

    def _comment_on_result(self, progress: Progress) -> None:
        tally = progress.tally
        if self._debug & TIMES and tally.shots:
            self.comment(f"time: {duration(progress.seconds)}, {duration(progress.seconds / tally.shots)} a shot")
        if not self._debug & COMMENTS:
            return
        if tally.discards:
            share = tally.discards / tally.shots
            self.comment(f"discarded {tally.discards:,} of {counted(tally.shots, 'shot')} ({share:.2%})")
        if progress.counts_failures and tally.kept:
            low, high = likelihood_interval(tally)
            self.comment(
                f"{tally.failures:,} of {counted(tally.kept, 'kept shot' if tally.discards else 'shot')} failed: "
                f"rate {tally.rate:.3g}, interval {low:.3g} to {high:.3g}"
            )
        else:
            self.comment(f"decoded {counted(tally.kept, 'shot')}")

    def _record(self, name: str, progress: Progress) -> dict[str, Any]:
        tally, request = progress.tally, self._request
        has_rate = progress.counts_failures and tally.kept > 0
        return {
            "model": name,
            "p": progress.swept if progress.swept_key == "p" else None,
            "shots": tally.shots,
            "failures": tally.failures if progress.counts_failures else None,
            "observable_failures": None,
            "invalid": tally.invalid,
            "discards": tally.discards,
            "rate": tally.rate if has_rate else None,
            "interval": likelihood_interval(tally) if has_rate else None,
            "seconds": round(progress.seconds, 6),
            "seed": None,
            "interrupted": not progress.is_done,
            "version": __version__,
            "settings": with_values({**request.settings, **request.decoding}),
        }


def warn_of_invalid(progress: Progress) -> None:
    if progress.tally.invalid:
        fate = "They count as failures." if progress.counts_failures else "They predict from the best attempt."
        warn(
            f"{progress.tally.invalid:,} of {counted(progress.tally.kept, 'shot')}{progress.at} invalid: "
            f"impossible, unconverged or given up. {fate}"
        )
