"""Carry out `vecdec rare`: result lines in order, a live table meanwhile, and files and fits at the end."""

import contextlib
from collections.abc import Sequence

import numpy as np
import sinter

from vecdec_py.cli import terminal
from vecdec_py.cli.campaign import check_results, conclude, rehearse_outputs
from vecdec_py.cli.live_table import RareTable
from vecdec_py.cli.progress import ProgressLine
from vecdec_py.cli.rare_report import RareReport
from vecdec_py.errors import InputError, warn
from vecdec_py.experiments.analysis.curves import metadata_of
from vecdec_py.experiments.rare.run import RareRun, RareStats
from vecdec_py.experiments.store.checkpoints import Checkpoints
from vecdec_py.experiments.store.file import StatsFile
from vecdec_py.experiments.store.rare_rows import is_rare
from vecdec_py.formats.outputs import Outputs, is_stdout
from vecdec_py.formats.shots.layout import pack
from vecdec_py.formats.shots.writer import ShotWriter
from vecdec_py.options.command import format_by_name
from vecdec_py.options.rare import RarePlan


def carry_out_rare(plan: RarePlan) -> None:
    request, errors_name = plan.campaign.request, plan.errors_name
    name = request.settings["csv"]
    if errors_name is not None and format_by_name(errors_name) == "ptb64":
        raise InputError(f"gerr={errors_name}: ptb64 holds shots in groups of 64. Use another format, such as hits.")
    terminal.announce_compilation()
    ProgressLine(request).begin()
    with contextlib.nullcontext() if name is None else StatsFile(name, is_writable=True) as file:
        run = RareRun(plan, None if file is None else Checkpoints(file))

        def rows() -> list[sinter.TaskStats]:
            own = [stats.total_row() for stats in run.all_stats]
            return own + _on_same_curves([*file.totals.values()] if file else [], own)

        check_results(plan.campaign, rows())
        rehearse_outputs(plan.campaign, [request.settings["plot"], errors_name])
        report = RareReport(request, is_stdout_taken=errors_name is not None and is_stdout(errors_name))
        _follow(run, report)
    terminal.hide()
    if errors_name is not None:
        _write_errors(errors_name, run.all_stats)
    conclude(rows(), report)


def _follow(run: RareRun, report: RareReport) -> None:
    table = RareTable(run.all_stats, lambda stats: report.name_of_point(stats.point))
    report.introduce(run)
    try:
        with contextlib.closing(run.updates()) as updates:
            for stats in updates:
                if stats is not None and stats.is_done:
                    report.print_point(stats, run.all_stats)
                terminal.show(table)
    except KeyboardInterrupt:
        for stats in run.all_stats:
            if stats.has_started and not stats.is_done:
                report.print_point(stats, run.all_stats)
        terminal.note(report.interruption_note())
        raise


def _on_same_curves(stored: Sequence[sinter.TaskStats], own: Sequence[sinter.TaskStats]) -> list[sinter.TaskStats]:
    """The file's sampled points that differ from one of the command's in nothing but the strength of noise."""

    def curve_of(row: sinter.TaskStats) -> object:
        metadata = metadata_of(row)
        swept = "scale" if "scale" in metadata else "p"
        return row.decoder, {key: value for key, value in metadata.items() if key != swept}

    curves = [curve_of(row) for row in own]
    return [row for row in stored if not is_rare(row) and curve_of(row) in curves]


def _write_errors(name: str, all_stats: Sequence[RareStats]) -> None:
    found = [(stats, error) for stats in all_stats if (error := stats.estimation.result.smallest_error)]
    if not found:
        warn(f"no failing error was found, so {name} is not written.")
        return
    with Outputs(inputs=()) as outputs:
        output = outputs.open(name)
        for stats, error in found:
            bits = np.zeros((1, len(stats.point.problem().table.probabilities)), np.uint8)
            bits[0, list(error.mechanisms)] = 1
            ShotWriter(output, format_by_name(name) or "01", {"M": bits.shape[1]}).write(pack(bits))
