"""The main command as a campaign: result lines in order, a live table meanwhile, and a picture at the end."""

import contextlib
from collections.abc import Sequence
from typing import Any

import sinter

from vecdec_py.cli import terminal
from vecdec_py.cli.live_table import LiveTable
from vecdec_py.cli.report import Report, likelihood_interval
from vecdec_py.errors import InputError, counted, warn
from vecdec_py.formats.outputs import Outputs
from vecdec_py.options.campaign import Plan
from vecdec_py.options.command import COMMENTS
from vecdec_py.runs.campaign.account import Account, elapsed, tally_of
from vecdec_py.runs.campaign.campaign import Campaign
from vecdec_py.runs.campaign.curves import chart_of
from vecdec_py.runs.campaign.outcomes import selections
from vecdec_py.runs.campaign.points import campaign_points
from vecdec_py.runs.campaign.stats_file import StatsFile
from vecdec_py.runs.counting import Quota, Tally
from vecdec_py.runs.refusals import check_rereadable
from vecdec_py.runs.run import Standing


def carry_out(plan: Plan, echoes: Sequence[str]) -> None:
    settings = plan.request.settings
    points = campaign_points(plan)
    check_rereadable(plan.request, len(points))
    with contextlib.ExitStack() as stack:
        file = None if settings["csv"] is None else stack.enter_context(StatsFile(settings["csv"], bool(points)))
        campaign = Campaign(plan, points, file)
        if settings["plot"] is not None:
            _check_plot(plan, [account.stats for account in campaign.accounts] or campaign.stored)
        report = _Results(plan, campaign)
        for echo in echoes:
            report.comment(echo)
        all_stats = _count(campaign, report, plan) if points else report.stored()
    if settings["postselect"] and all(len(selections(stats)) < 2 for stats in all_stats):
        warn("these shots have no recorded gaps to select by. decoder=ris gives them, if a shot has rival classes.")
    if settings["plot"] is not None:
        from vecdec_py.runs.campaign.plot import picture

        with Outputs(inputs=()) as outputs:
            outputs.open(settings["plot"]).write(picture(all_stats, settings))


class _Rehearsed(Exception):
    """Leaves an `Outputs` without publishing it."""


def _check_plot(plan: Plan, all_stats: Sequence[sinter.TaskStats]) -> None:
    """Fail before the work and not after it, but hold no temporary file meanwhile for a kill to leave behind."""
    from vecdec_py.runs.campaign.plot import check_drawable

    settings = plan.request.settings
    check_drawable(all_stats, settings)
    inputs = [name for model in plan.models for name in plan.request._replace(settings=model).files_read]
    with contextlib.suppress(_Rehearsed), Outputs([*inputs, *filter(None, [settings["csv"]])]) as outputs:
        outputs.open(settings["plot"])
        raise _Rehearsed


def _count(campaign: Campaign, report: "_Results", plan: Plan) -> list[sinter.TaskStats]:
    terminal.announce_compilation()
    report.introduce()
    table = LiveTable(campaign.accounts, report.name_of)
    try:
        report.finished()
        terminal.show(table)
        with contextlib.closing(campaign.work()) as ticks:
            for _ in ticks:
                report.finished()
                terminal.show(table)
    except KeyboardInterrupt:
        report.unfinished()
        name = plan.request.settings["csv"]
        terminal.note("interrupted." if name is None else f"interrupted. Run the same command to resume from {name}.")
        raise
    report.finished()
    return [account.stats for account in campaign.accounts]


class _Results(Report):
    """Prints each point once, in order. A sweep of one model with one decoder is one block for gnuplot."""

    def __init__(self, plan: Plan, campaign: Campaign) -> None:
        super().__init__(plan.request)
        self._campaign, self._settings = campaign, plan.request.settings
        self._printed = 0

    def name_of(self, account: Account) -> str:
        point = account.point
        return point.source.name + f" {point.decoder.label}" * (self._settings["decoders"] is not None)

    def introduce(self) -> None:
        accounts, debug = self._campaign.accounts, self._settings["debug"]
        for table in dict.fromkeys(account.point.source.table for account in accounts):
            if table is not None:
                self.sizes(table)
        if debug & COMMENTS and self._campaign.seed != self._request.decoding["seed"]:
            self.comment(f"sampling with seed={self._campaign.seed}")
        if debug & COMMENTS and (shots := sum(account.tally.shots for account in accounts)):
            self.comment(f"resuming from {counted(shots, 'shot')} in {self._settings['csv']}")

    def finished(self) -> None:
        accounts = self._campaign.accounts
        while self._printed < len(accounts) and (account := accounts[self._printed]).is_done:
            self._printed += 1
            self._point(account)
            if self._printed == len(accounts) or self.name_of(accounts[self._printed]) != self.name_of(account):
                self.end(is_sweep=account.point.swept is not None)

    def unfinished(self) -> None:
        for index, account in enumerate(self._campaign.accounts[self._printed :]):
            if account.tally.shots or index == 0:
                self._point(account)

    def stored(self) -> list[sinter.TaskStats]:
        if not self._campaign.stored:
            raise InputError(f"{self._settings['csv']} holds no statistics. To collect some, name a model too.")
        chart = chart_of(self._campaign.stored)
        for curve in chart.curves:
            name = ", ".join(filter(None, [chart.title, curve.label]))
            for position, stats in curve.points.items():
                swept = position if chart.axis else None
                standing = Standing(swept, Quota(None, 0, 1), None, True, tally_of(stats), {}, elapsed(stats), True)
                self._line(name, standing, stats, {"p": swept if chart.axis == "p" else None, "settings": None})
            self.end(is_sweep=chart.axis is not None)
        return self._campaign.stored

    def _point(self, account: Account) -> None:
        point = account.point
        settings = {**self._settings, **point.decoder.settings}
        record = {
            "model": point.source.name,
            "p": point.swept if point.noise.scale is None else None,
            "settings": {name: value for name, value in settings.items() if value is not None},
        }
        self._line(self.name_of(account), account.standing, account.stats, record)

    def _line(self, name: str, standing: Standing, stats: sinter.TaskStats, record: dict[str, Any]) -> None:
        record |= {"decoder": stats.decoder, "metadata": stats.json_metadata, "strong_id": stats.strong_id}
        if self._settings["postselect"]:
            record["postselection"] = [selection._asdict() for selection in selections(stats)]
        self.result(name, self._campaign.seed if self._campaign.accounts else None, standing, **record)
        if self._settings["postselect"] and not self._is_json:
            for gap, discards, failures in selections(stats):
                kept = stats.shots - discards
                low, high = likelihood_interval(Tally(kept, failures))
                self.comment(
                    f"gap >= {gap:<4g} discards {discards / stats.shots:7.2%}: {failures:,} of {counted(kept, 'shot')} "
                    f"failed, rate {failures / kept:.3g}, interval {low:.3g} to {high:.3g}"
                )
