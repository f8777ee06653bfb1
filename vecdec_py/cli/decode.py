"""The main command: decode sampled or recorded shots, and count the failures."""

from collections.abc import Sequence
from typing import Any

import typer

from vecdec_py.cli import terminal
from vecdec_py.cli.arguments import each_argument
from vecdec_py.cli.progress import ProgressLine
from vecdec_py.cli.subcommands import Manual
from vecdec_py.cli.translation import refuse_c_vecdec, warn_of_negative_seed
from vecdec_py.options.campaign import checked_plan, is_campaign
from vecdec_py.options.campaign_keys import CAMPAIGN_GROUPS
from vecdec_py.options.command import COMMAND_GROUPS, COMMENTS, Request, checked_request
from vecdec_py.options.models import ALIASES

MANUAL = Manual(
    usage="vecdec key=value ...",
    summary="Decode the shots of a Stim model or circuit, and print the number of failures and of shots.",
    groups=COMMAND_GROUPS | CAMPAIGN_GROUPS,
    examples={
        "Sample a circuit until 100 shots have failed": "vecdec fcircuit=circuit.stim nfail=100",
        "Count the failures on recorded shots": "vecdec fdem=model.dem fdet=dets.b8 fobs=obs.b8",
        "Predict inside a pipeline": "stim detect --shots 10 --in circuit.stim | vecdec f=model.dem fdet=- pobs=-",
        "Decode a classical code from its matrix": "vecdec finH=code.alist useP=0.05 ntot=1e4",
        "Sweep p, printing results only": "vecdec debug=0 f=model.dem mode=2 pmin=0.001 pmax=0.005 ntot=1e4",
        "Collect a plot; run it again to resume": "vecdec fcircuit='*.stim' nfail=100 csv=stats.csv plot=rates.png",
    },
    decodes=True,
    lists_subcommands=True,
)


def run(context: typer.Context) -> None:
    refuse_c_vecdec(context.args)
    given, echoes = parse_command(context.args)
    warn_of_negative_seed(given.get("seed", 0))
    if is_campaign(given):
        plan = checked_plan(given)
        from vecdec_py.cli.campaign import carry_out

        carry_out(plan, echoes)
    else:
        _carry_out(checked_request(given), echoes)


def parse_command(arguments: Sequence[str]) -> tuple[dict[str, Any], list[str]]:
    """The typed values, and the comments that echo them.

    As in vecdec 2023, `mode` and `debug` are XORed in, 0 clears them, a `debug` that comes first assigns, and an
    argument is echoed if comments are on when it is read.
    """
    given: dict[str, Any] = {}
    bitmaps, echoes = {"mode": 0, "debug": COMMENTS}, []
    for typed, name, value in each_argument(arguments, MANUAL.all_options, ALIASES):
        if name in bitmaps:
            value = bitmaps[name] = value ^ bitmaps[name] if value and given else value
        given[name] = value
        if bitmaps["debug"] & COMMENTS:
            echoes.append(f"read {typed}" if isinstance(value, str) else f"read {typed}, {name}={value + 0}")
    return given, echoes


def _carry_out(request: Request, echoes: list[str]) -> None:
    from vecdec_py.cli.report import Report
    from vecdec_py.experiments.points.listing import plain_plan
    from vecdec_py.experiments.run import Run

    terminal.announce_compilation()
    progress = ProgressLine(request)
    progress.begin()
    work = Run(plain_plan(request))
    Report(request, echoes).follow(work, progress.update)
