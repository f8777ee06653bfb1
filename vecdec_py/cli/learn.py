"""`vecdec learn`: fit a model's probabilities to recorded shots."""

import json
import time
from typing import TYPE_CHECKING

import typer

from vecdec_py import __version__
from vecdec_py.cli import terminal
from vecdec_py.cli.arguments import each_argument
from vecdec_py.cli.subcommands import Manual
from vecdec_py.errors import counted
from vecdec_py.formats.outputs import Outputs, is_stdout
from vecdec_py.options.learn import LEARN_GROUPS, LearnSettings, learn_settings
from vecdec_py.options.models import ALIASES
from vecdec_py.options.option import required, with_values

if TYPE_CHECKING:
    from vecdec_py.experiments.learning.changes import Changes
    from vecdec_py.experiments.learning.passes import Progress
    from vecdec_py.experiments.learning.run import Learning

MANUAL = Manual(
    usage="vecdec learn key=value ...",
    summary="Fit a model's probabilities to recorded shots, write it for any decoder, and list what changed most.",
    groups=LEARN_GROUPS,
    examples={
        "Learn from detection events": "vecdec learn fdem=guess.dem fdet=dets.b8 fout=learned.dem",
        "Find a device's bad gates": "vecdec learn fcircuit=circuit.stim fmeas=measurements.b8 plot=changes.png",
        "Start from equal priors": "vecdec learn fcircuit=circuit.stim useP=0.005 fdet=dets.b8 fout=learned.dem",
    },
)


def run(context: typer.Context) -> None:
    given = {name: value for _, name, value in each_argument(context.args, MANUAL.options, ALIASES)}
    settings, request = learn_settings(given)

    from vecdec_py.experiments.learning.run import Learning

    terminal.announce_compilation()
    with Outputs(request.inputs.values()) as outputs:
        model, plot = (None if name is None else outputs.open(name) for name in (settings["fout"], settings["plot"]))
        start, work = time.perf_counter(), Learning(request)
        work.learn(_show)
        changes = work.changes()
        terminal.hide()
        if plot:
            from vecdec_py.experiments.learning.picture import picture

            priors, learned = work.learner.model.probabilities, work.learner.probabilities
            plot.write(picture(priors, learned, changes, required(settings["plot"])))
        if model:
            model.write(work.text().encode())
    _report(work, changes, settings, time.perf_counter() - start)


def _show(progress: "Progress") -> None:
    done = f"{progress.done:,} of " * bool(progress.passes) + counted(progress.shots, "shot")
    terminal.show(f"pass {progress.passes}: {done}" if progress.passes else f"read {done}")


def _report(work: "Learning", changes: "Changes", settings: LearnSettings, seconds: float) -> None:
    is_json, is_stdout_taken = settings["report"] == "json", bool(settings["fout"] and is_stdout(settings["fout"]))
    period, mechanisms = work.learner.families.period, work.learner.model.num_mechanisms
    comments = [
        f"fitted {counted(mechanisms, 'mechanism')} to {counted(work.num_shots, 'shot')}",
        f"the model repeats every {counted(period, 'detector')}" if period else "the model has no rounds to pool",
        "add fout=FILE to write the learned model" if settings["fout"] is None else f"wrote {settings['fout']}",
    ]
    for comment in comments + ["factor, faults a shot before and after, source"] * (not is_json):
        if settings["debug"]:
            terminal.say(f"# {comment}", aside=is_json or is_stdout_taken)
    if not is_json:
        for change in changes.total, *changes.largest:
            line = f"{change.factor:8.3g} {change.before:10.4g} {change.after:10.4g}  {change.name}"
            terminal.say(line, aside=is_stdout_taken)
        return
    total, *largest = ({**change._asdict(), "factor": change.factor} for change in (changes.total, *changes.largest))
    record = {"model": work.problem.name, "shots": work.num_shots, "passes": work.learner.passes, "period": period}
    record |= {"total": total, "changes": largest, "seconds": round(seconds, 6), "version": __version__}
    terminal.say(json.dumps(record | {"settings": with_values(settings)}), aside=is_stdout_taken)
