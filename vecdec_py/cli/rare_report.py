"""The result lines and comments of `vecdec rare`, for its own points and for stored ones."""

import json
from collections.abc import Sequence
from typing import Any

import sinter

from vecdec_py import __version__
from vecdec_py.cli.advice import on_lighter_errors
from vecdec_py.cli.progress import duration
from vecdec_py.cli.report import Printer
from vecdec_py.errors import counted, warn
from vecdec_py.experiments.analysis.curves import chart_of
from vecdec_py.experiments.analysis.rates import Rate, per_round
from vecdec_py.experiments.point_stats import at_noise, elapsed
from vecdec_py.experiments.rare.diagnosis import FailingError
from vecdec_py.experiments.rare.intervals import LOWEST_RATE, FailureRate, failure_rate, sampled_among
from vecdec_py.experiments.rare.run import RareRun, RareStats
from vecdec_py.experiments.rare.schedule import RateEstimation
from vecdec_py.experiments.store.labels import labelled
from vecdec_py.experiments.store.provenance import sole_release
from vecdec_py.experiments.store.rare_rows import populations_in
from vecdec_py.options.command import COMMENTS
from vecdec_py.options.decoding import DecoderSettings
from vecdec_py.options.option import with_values
from vecdec_py.options.rare import RARE_GROUPS

_KEYS = {option.name for options in RARE_GROUPS.values() for option in options}


class RareReport(Printer):
    """A result line holds any p or factor, the rate, and the ends of its interval."""

    def introduce(self, run: RareRun) -> None:
        if not self._debug & COMMENTS:
            return
        if run.seed != self._request.decoding["seed"]:
            self.comment(f"sampling with seed={run.seed}")
        if count := sum(len(stats.estimation.populations) for stats in run.all_stats):
            self.comment(f"resuming from {counted(count, 'population')} in {self.settings['csv']}")

    def print_point(self, stats: RareStats, all_stats: Sequence[RareStats]) -> None:
        point, estimation, goal = stats.point, stats.estimation, stats.estimation.goal
        settings = {name: value for name, value in self.settings.items() if name in _KEYS} | {**point.decoder.settings}
        settings |= {"tmax": goal.seconds, "rtol": goal.tolerance, "method": goal.method}
        fields = {
            "model": point.source.name,
            "seed": estimation.seed,
            "interrupted": not stats.is_done,
            "settings": with_values(settings),
        }
        name = self.name_of_point(point)
        self._print_row(name, point.swept, point.swept_key, stats.total_row(), fields, point.decoder.settings)
        if stats.is_done and not estimation.result.rate:
            warn(f"{name}{at_noise(point.swept_key, point.swept)} has only an upper limit: {_why_no_rate(estimation)}.")
        later = all_stats[all_stats.index(stats) + 1 :]
        if stats.is_done and (not later or self.name_of_point(later[0].point) != name):
            self._end_block(is_sweep=point.swept is not None)

    def print_stored(self, rows: Sequence[sinter.TaskStats]) -> None:
        chart = chart_of(rows)
        for curve in chart.curves:
            for position, row in curve.points.items():
                swept = None if chart.axis is None else position
                self._print_row(chart.name_of(curve), swept, chart.axis or "p", row, {})
            self._end_block(is_sweep=chart.axis is not None)

    def _print_row(
        self,
        name: str,
        swept: float | None,
        key: str,
        row: sinter.TaskStats,
        more: dict[str, Any],
        decoding: DecoderSettings | None = None,
    ) -> None:
        populations = populations_in(row)
        result, shots = failure_rate(populations), sum(each.size for each in sampled_among(populations))
        rate, error = Rate(result.rate, result.low, result.high), result.smallest_error
        if self._debug & COMMENTS:
            self._comment_on(result, shots, elapsed(row), decoding)
        record = {
            "model": name,
            "p": swept if key == "p" else None,
            **{field: getattr(result, field) for field in ("rate", "low", "high", "method", "populations")},
            "families": round(result.families, 1),
            "sampled_shots": shots,
            "doubts": result.doubts,
            "lighter_share": result.lighter_share,
            "smallest_error": error and error._asdict(),
            "seconds": elapsed(row),
            "seed": None,
            "interrupted": False,
            "version": sole_release(row.custom_counts) if populations else __version__,
            "settings": None,
            "decoder": row.decoder,
            "metadata": labelled(row),
            "strong_id": row.strong_id,
        }
        if self.settings["per"] == "round":
            converted = per_round(rate, row, self.settings)
            record |= dict(zip(("rate_per_round", "low_per_round", "high_per_round"), converted, strict=True))
            self._comment_on_rounds(*converted)
        numbers = " ".join([*([] if swept is None else [f"{swept:g}"]), *(f"{value:.4g}" for value in rate)])
        self.say_result(json.dumps(record | more) if self._is_json else f" {numbers} # {name}")
        if result.doubts:
            at = at_noise(key, swept)
            warn(f"{name}{at}: {'; '.join(result.doubts)}. The interval is widened, and more time would narrow it.")

    def _comment_on(self, result: FailureRate, shots: int, seconds: float, decoding: DecoderSettings | None) -> None:
        if result.method == "sample":
            work = f"{result.families:,.0f} of {counted(shots, 'sampled shot')} failed"
        else:
            work = f"{counted(result.populations, 'annealed population')} with {result.families:,.0f} families"
        self.comment(f"{work} in {duration(seconds)}")
        self.comment(f"rate {result.rate:.3g}, 95% interval {result.low:.3g} to {result.high:.3g}")
        for line in on_lighter_errors(result.lighter_share, result.families, "the rate", decoding):
            self.comment(line)
        if result.smallest_error is not None:
            for line in _described(result.smallest_error):
                self.comment(line)


def _why_no_rate(estimation: RateEstimation) -> str:
    if estimation.result.is_below_range:
        return f"its rate is under {LOWEST_RATE:g}, the lowest that can be measured"
    if estimation.never_fails:
        return "no rate was found even under far stronger noise"
    return "no rate was found in the time given. Raise tmax"


def _described(error: FailingError) -> tuple[str, str]:
    answer = "no answer" if error.answer_weight is None else f"answer {error.answer_weight:.2f}"
    return (
        f"smallest failing error: {counted(len(error.mechanisms), 'mechanism')}, weight {error.weight:.2f}, {answer}",
        f"replay it with ferr=- fmt=hits seed={error.seed} on the line {','.join(map(str, error.mechanisms))}",
    )
