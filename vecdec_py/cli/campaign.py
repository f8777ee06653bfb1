"""The main command as a campaign: result lines in order, a live table meanwhile, and a picture at the end."""

import contextlib
from collections.abc import Sequence
from typing import Any

import sinter

from vecdec_py import __version__
from vecdec_py.cli import terminal
from vecdec_py.cli.fit_report import print_fits
from vecdec_py.cli.live_table import LiveTable
from vecdec_py.cli.progress import ProgressLine
from vecdec_py.cli.rare_report import RareReport
from vecdec_py.cli.report import Printer, Report
from vecdec_py.errors import InputError, counted, warn
from vecdec_py.experiments.analysis.curves import chart_of
from vecdec_py.experiments.analysis.fits import check_fittable, fits_of
from vecdec_py.experiments.analysis.gap_bins import histogram_of, selections
from vecdec_py.experiments.analysis.observables import stored_failures
from vecdec_py.experiments.analysis.rates import observables_of, per_round, rounds_of, shown_rate_of
from vecdec_py.experiments.outcomes import Tally, likelihood_interval
from vecdec_py.experiments.point_stats import PointStats, Progress, audited_in, elapsed, tally_of
from vecdec_py.experiments.run import Run
from vecdec_py.experiments.store.checkpoints import Checkpoints
from vecdec_py.experiments.store.file import StatsFile
from vecdec_py.experiments.store.labels import labelled
from vecdec_py.experiments.store.provenance import later_rare_formats, releases_in, sole_release
from vecdec_py.experiments.store.rare_rows import is_rare
from vecdec_py.formats.outputs import Outputs
from vecdec_py.options.campaign import Plan
from vecdec_py.options.command import COMMENTS
from vecdec_py.options.option import required, with_values


def carry_out(plan: Plan, echoes: Sequence[str]) -> None:
    rows = _collect(plan, echoes) if plan.decoders else _read(plan, echoes)
    if plan.request.settings["postselect"]:
        _warn_of_missing_gaps(rows, plan)
    conclude(rows, Printer(plan.request))


def _warn_of_missing_gaps(rows: Sequence[sinter.TaskStats], plan: Plan) -> None:
    if lacking := [row for row in rows if row.shots and not is_rare(row) and not histogram_of(row).shots]:
        others = f" and {counted(len(lacking) - 1, 'other point')}" if lacking[1:] else ""
        limit = "a higher ntot, nfail or tmax, or " if plan.request.is_sampled else ""
        warn(
            f"{plan.request.settings['csv']} holds no calibrated gaps for {chart_of(lacking[:1]).title}{others}, so "
            f"there is nothing to select by. To collect some, run the campaign with decoder=ris, postselect=1 and "
            f"{limit}another csv."
        )


def conclude(rows: Sequence[sinter.TaskStats], printer: Printer) -> None:
    """Print the fits and draw the plot, if they were asked for."""
    settings = printer.settings
    fits = fits_of(rows, settings) if settings["fit"] else []
    print_fits(fits, printer)
    if settings["plot"] is not None:
        from vecdec_py.experiments.plots.figure import picture

        with Outputs(inputs=()) as outputs:
            outputs.open(settings["plot"]).write(picture(rows, settings, fits))


def _collect(plan: Plan, echoes: Sequence[str]) -> list[sinter.TaskStats]:
    name = plan.request.settings["csv"]
    terminal.announce_compilation()
    ProgressLine(plan.request).begin()
    with contextlib.nullcontext() if name is None else StatsFile(name, is_writable=True) as file:
        run = Run(plan, None if file is None else Checkpoints(file))
        check_results(plan, [stats.total_row() for stats in run.all_stats])
        report = _CampaignReport(plan.request, echoes)
        table = LiveTable(run.all_stats, report.name_of)
        report.follow(run, lambda _: terminal.show(table))
    terminal.hide()
    return [stats.total_row() for stats in run.all_stats]


def _read(plan: Plan, echoes: Sequence[str]) -> list[sinter.TaskStats]:
    with StatsFile(required(plan.request.settings["csv"]), is_writable=False) as file:
        rows = [row for row in file.totals.values() if not later_rare_formats(row.custom_counts)]
    if len(rows) < len(file.totals):
        warn(f"{file.name} has rare points in a later release's format, which are left out. Upgrade vecdec-py.")
    if not rows:
        raise InputError(f"{file.name} holds no statistics. To collect some, name a model too.")
    check_results(plan, rows)
    _CampaignReport(plan.request, echoes).print_stored([row for row in rows if not is_rare(row)])
    RareReport(plan.request).print_stored([row for row in rows if is_rare(row)])
    return rows


def check_results(plan: Plan, rows: Sequence[sinter.TaskStats]) -> None:
    """Say before the work what stands in the way of rates per round, fits and the plot."""
    settings = plan.request.settings
    for row in rows if settings["per"] == "round" else ():
        rounds_of(row, settings)
        observables_of(row, settings)
    if settings["fit"]:
        check_fittable(rows, settings)
    if settings["plot"] is not None:
        from vecdec_py.experiments.plots.figure import check_drawable

        check_drawable(rows, settings)
        rehearse_outputs(plan, [settings["plot"]])


class _Rehearsed(Exception):
    """Leaves an `Outputs` without publishing it."""


def rehearse_outputs(plan: Plan, names: Sequence[str | None]) -> None:
    """Fail before the work and not after it, but hold no temporary file meanwhile for a kill to leave behind."""
    inputs = [name for model in plan.models for name in plan.request._replace(settings=model).files_read]
    with contextlib.suppress(_Rehearsed), Outputs([*inputs, *filter(None, [plan.request.settings["csv"]])]) as outputs:
        for name in filter(None, names):
            outputs.open(name)
        raise _Rehearsed


class _CampaignReport(Report):
    """Adds what the CSV knows of each point: its decoder, releases, metadata, id and gaps."""

    def print_stored(self, rows: Sequence[sinter.TaskStats]) -> None:
        chart = chart_of(rows)
        for curve in chart.curves:
            for position, row in curve.points.items():
                swept = () if chart.axis is None else (position, chart.axis)
                self._comment_on_audit(audited_in(row), None)
                self._print_row(
                    chart.name_of(curve),
                    Progress(tally_of(row), elapsed(row), True, *swept),
                    row,
                    {"settings": None, "observable_failures": stored_failures(row)},
                )
            self._end_block(is_sweep=chart.axis is not None)

    def _comment_on_progress(self, stats: PointStats) -> None:
        """A campaign has the live table instead: its points may resume in any round, or run side by side."""

    def _print_point(self, stats: PointStats) -> None:
        settings = {**self._request.settings, **stats.point.decoder.settings}
        fields = {
            "model": stats.point.source.name,
            "seed": stats.seed,
            "observable_failures": stats.observable_failures,
            "settings": with_values(settings),
        }
        row = stats.total_row()
        if self._debug & COMMENTS and (releases := releases_in(row.custom_counts)).keys() - {__version__}:
            shares = [f"{counted(shots, 'shot')} by {release}" for release, shots in releases.items()]
            self.comment(f"decoded by releases of vecdec-py: {', '.join(shares)}")
        self._comment_on_audit(stats.audited, stats.point.decoder.settings)
        self._print_row(self.name_of(stats), stats.progress, row, fields)

    def _print_row(self, name: str, progress: Progress, row: sinter.TaskStats, fields: dict[str, Any]) -> None:
        fields |= {"decoder": row.decoder, "metadata": labelled(row), "strong_id": row.strong_id}
        fields["version"] = sole_release(row.custom_counts, row.shots) if row.shots else __version__
        fields["lighter_share"] = audited_in(row).share
        fields["releases"] = releases_in(row.custom_counts)
        if postselects := self._request.settings["postselect"]:
            fields |= _selection_fields(row)
        if self.settings["per"] == "round":
            fields |= {"rate_per_round": None, "interval_per_round": None}
            if progress.counts_failures and progress.tally.kept:
                rate, *interval = per_round(shown_rate_of(row), row, self.settings)
                fields |= {"rate_per_round": rate, "interval_per_round": interval}
                self._comment_on_rounds(rate, *interval)
        self._print_result(name, progress, fields)
        if postselects and not self._is_json:
            self._comment_on_selections(row)

    def _comment_on_selections(self, row: sinter.TaskStats) -> None:
        histogram = histogram_of(row)
        if 0 < histogram.shots < row.shots:
            self.comment(f"gaps were found for {histogram.shots:,} of {counted(row.shots, 'shot')}. Of those:")
        for gap, discards, failures in selections(histogram):
            kept = histogram.shots - discards
            low, high = likelihood_interval(Tally(kept, failures))
            self.comment(
                f"gap >= {gap:<4g} discards {discards / histogram.shots:7.2%}: {failures:,} of "
                f"{counted(kept, 'shot')} failed, rate {failures / kept:.3g}, interval {low:.3g} to {high:.3g}"
            )


def _selection_fields(row: sinter.TaskStats) -> dict[str, Any]:
    """Programs set the discards of `postselection` against the point's shots, so those of a part go elsewhere."""
    histogram = histogram_of(row)
    found = [selection._asdict() for selection in selections(histogram)]
    if 0 < histogram.shots < row.shots:
        return {"postselection": [], "partial_postselection": {"shots": histogram.shots, "postselection": found}}
    return {"postselection": found, "partial_postselection": None}
