"""Carry out `vecdec budget`: a table or a JSON line for each point, and a picture at the end."""

import contextlib
import json
from collections.abc import Iterator
from typing import Any

from vecdec_py import __version__
from vecdec_py.cli import terminal
from vecdec_py.cli.advice import on_lighter_errors
from vecdec_py.cli.campaign import rehearse_outputs
from vecdec_py.cli.report import Printer
from vecdec_py.errors import InputError, blaming, counted, warn
from vecdec_py.experiments.budget.estimation import BudgetEstimation
from vecdec_py.experiments.budget.results import Budget, Explanation, Fault
from vecdec_py.experiments.budget.sources import causes_of
from vecdec_py.experiments.point_stats import at_noise
from vecdec_py.experiments.points.listing import Point, points_of
from vecdec_py.experiments.shots.sampling import fresh_seed
from vecdec_py.formats.inputs import label_of
from vecdec_py.formats.outputs import Outputs
from vecdec_py.formats.stim_files import read_dem_and_table
from vecdec_py.options.budget import BudgetGoal
from vecdec_py.options.campaign import Plan
from vecdec_py.options.command import COMMENTS
from vecdec_py.options.option import with_values

_MOST_PANELS = 24


def carry_out_budget(plan: Plan, goal: BudgetGoal) -> None:
    settings, seed = plan.request.settings, plan.request.decoding["seed"] or fresh_seed()
    terminal.announce_compilation()
    points, report = points_of(plan), _BudgetReport(plan.request)
    if settings["plot"] is not None and len(points) > _MOST_PANELS:
        raise InputError(f"the plot would have {len(points)} panels, but the limit is {_MOST_PANELS}. Plot fewer.")
    rehearse_outputs(plan, [settings["plot"]])
    budgets = {point: report.follow(point, goal, seed) for point in points}
    if settings["plot"] is None:
        return
    from vecdec_py.experiments.plots.budget import Panel, budget_figure
    from vecdec_py.experiments.plots.figure import rendered

    panels = [
        Panel(report.title_of(point), budget, circuit.get_final_qubit_coordinates() if circuit else {})
        for point, budget in budgets.items()
        for circuit in [point.source.circuit]
    ]
    with Outputs(inputs=()) as outputs:
        outputs.open(settings["plot"]).write(rendered(lambda: budget_figure(panels), settings["plot"]))


class _BudgetReport(Printer):
    """A result line holds a group's sensitivity, the ends of its interval, and its name."""

    def title_of(self, point: Point) -> str:
        return self.name_of_point(point) + at_noise(point.swept_key, point.swept)

    def follow(self, point: Point, goal: BudgetGoal, seed: int) -> Budget:
        problem = point.problem()
        dem = read_dem_and_table(problem.name)[0] if self.settings["fdem"] and problem.circuit is None else None
        with blaming(label_of(problem.name)):
            estimation = BudgetEstimation(problem, causes_of(problem, goal, dem), goal, point.decoder.settings, seed)
        try:
            with contextlib.closing(estimation.steps()) as steps:
                for failures in steps:
                    terminal.show(f"{self.title_of(point)}: {counted(round(failures), 'failure')}")
        except KeyboardInterrupt:
            self._print(point, estimation.result(), seed, is_interrupted=True)
            terminal.note(self.interruption_note())
            raise
        self._print(point, budget := estimation.result(), seed, is_interrupted=False)
        if not budget.budget:
            cure = "Raise the limits" + ", or add method=anneal" * (goal.method == "sample")
            warn(f"{self.title_of(point)} has no budget, since no failure was found. {cure}.")
        elif budget.doubts:
            warn(f"{self.title_of(point)}: {'; '.join(budget.doubts)}. More time would make the budget surer.")
        return budget

    def _print(self, point: Point, budget: Budget, seed: int, is_interrupted: bool) -> None:
        terminal.hide()
        for line in self._comments(point, budget, seed) if self._debug & COMMENTS else ():
            self.comment(line)
        if self._is_json:
            record = {
                "model": point.source.name,
                "p": point.swept if point.swept_key == "p" else None,
                **_as_json(vars(budget)),
                "seed": seed,
                "interrupted": is_interrupted,
                "version": __version__,
                "settings": with_values({**point.decoder.settings}),
                "decoder": point.stored_decoder,
                "metadata": point.metadata,
            }
            self.say_result(json.dumps(record))
            return
        for name, *figures in budget.budget:
            self.say_result("{:9.4f} {:9.4f} {:9.4f}".format(*figures) + f" # {name}")
        for number, explanation in enumerate(budget.explanations, 1):
            for line in _told(number, explanation):
                self.comment(line)
        self._end_block(is_sweep=point.swept is not None or not point.is_only_model)

    def _comments(self, point: Point, budget: Budget, seed: int) -> Iterator[str]:
        work = f"{budget.failures:,.0f} annealed families"
        if budget.method == "sample":
            work = f"{budget.failures:,.0f} of {counted(budget.shots, 'shot')} failed"
        yield f"{self.title_of(point)}, seed={seed}: {work}"
        yield f"rate {budget.rate:.3g}, 95% interval {budget.low:.3g} to {budget.high:.3g}"
        yield from on_lighter_errors(budget.lighter_share, budget.failures, "the rate", point.decoder.settings)
        if budget.budget and not self._is_json:
            total = sum(each.sensitivity for each in budget.budget)
            yield f"d ln P / d ln p by {budget.by}, with the ends of its 95% interval. The sum is {total:.2f}"


def _as_json(value: Any) -> Any:
    """Named tuples become objects."""
    if isinstance(value, dict) or hasattr(value, "_asdict"):
        return {key: _as_json(each) for key, each in (value if isinstance(value, dict) else value._asdict()).items()}
    return [*map(_as_json, value)] if isinstance(value, list) else value


def _told(number: int, shot: Explanation) -> Iterator[str]:
    answer = "there is no answer" if shot.answer_weight is None else f"the answer {shot.answer_weight:.2f}"
    yield f"failure {number}: the {shot.blame} is to blame. The true error weighs {shot.weight:.2f}, and {answer}"
    parts = {
        "the logical chain has these true faults": shot.core,
        "and the answer closes it with": shot.rival,
        "other true faults": shot.bystanders,
    }
    for heading, faults in parts.items():
        yield from [f"  {heading}:"] * bool(faults)
        yield from (f"    {_described(fault)}" for fault in faults)


def _described(fault: Fault) -> str:
    gate = fault.gate + f"[{fault.tag}]" * bool(fault.tag)
    place = f"tick {fault.tick}: {gate} {fault.case} on {' '.join(map(str, fault.qubits))}" if fault.qubits else gate
    flips = [f"D{each}" for each in fault.detectors] + [f"L{each}" for each in fault.observables]
    others = f" (or {counted(fault.other_causes, 'other cause')})" * bool(fault.other_causes)
    return f"{place}{others} flips {' '.join(flips)}"
