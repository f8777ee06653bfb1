"""`vecdec budget`: which noise the failure rate is sensitive to."""

import typer

from vecdec_py.cli.arguments import each_argument
from vecdec_py.cli.subcommands import Manual
from vecdec_py.cli.translation import warn_of_negative_seed
from vecdec_py.options.budget import BUDGET_GROUPS, checked_budget_plan
from vecdec_py.options.models import ALIASES

MANUAL = Manual(
    usage="vecdec budget key=value ...",
    summary="Say how much the failure rate depends on the noise of each kind of gate, tag, qubit or tick.",
    groups=BUDGET_GROUPS,
    examples={
        "Rank the kinds of noise, and look at three failures": "vecdec budget fcircuit=circuit.stim explain=3",
        "Draw the qubits that matter": "vecdec budget fcircuit=circuit.stim by=qubit plot=qubits.png",
        "At a rate too low to sample": "vecdec budget fcircuit=circuit.stim scale=0.1 method=anneal tmax=60",
    },
    decodes=True,
)


def run(context: typer.Context) -> None:
    plan, goal = checked_budget_plan(
        {name: value for _, name, value in each_argument(context.args, MANUAL.all_options, ALIASES)}
    )
    warn_of_negative_seed(plan.request.decoding["seed"])

    from vecdec_py.cli.budget_report import carry_out_budget

    carry_out_budget(plan, goal)
