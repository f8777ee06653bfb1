"""`vecdec export`: write a model as matrices, or matrices as a model."""

import typer

from vecdec_py.cli import terminal
from vecdec_py.cli.arguments import each_argument
from vecdec_py.cli.subcommands import Manual
from vecdec_py.cli.translation import refuse_c_vecdec
from vecdec_py.formats.outputs import Outputs
from vecdec_py.options.export import EXPORT_GROUPS, SUFFIXES, chosen_parts, export_settings
from vecdec_py.options.models import ALIASES, MODEL_FILES, check_stdin, files_of

MANUAL = Manual(
    usage="vecdec export key=value ...",
    summary="Write a model's matrices H, L, G and K and its priors P as Matrix Market, or its Stim model or circuit.",
    groups=EXPORT_GROUPS,
    examples={
        "Write codeH.mmx, codeL.mmx, codeG.mmx, codeK.mmx and codeP.mmx": "vecdec export fdem=model.dem fout=code",
        "Make a Stim model of a CSS code": "vecdec export finH=Hx.mtx finG=Hz.mtx useP=0.01 parts=dem fout=- > css.dem",
        "Write grossC.stim, a generated circuit": "vecdec export code=bicycle:144 useP=0.001 parts=circuit fout=gross",
    },
)


def run(context: typer.Context) -> None:
    refuse_c_vecdec(context.args, "export")
    settings = export_settings({name: value for _, name, value in each_argument(context.args, MANUAL.options, ALIASES)})
    parts, inputs, comments = chosen_parts(settings), files_of(settings, MODEL_FILES), []
    check_stdin([*inputs.items()])

    from vecdec_py.experiments.export import Export

    terminal.announce_compilation()
    with Outputs(inputs.values()) as outputs:
        stdout = outputs.open("-") if settings["fout"] in ("-", "stdout") else None
        targets = {part: stdout or outputs.open(settings["fout"] + SUFFIXES[part]) for part in parts}
        export = Export(settings)
        for part, target in targets.items():
            text, size = export.part(part)
            target.write(text)
            comments.append(f"# wrote {part}, {size}, to {target.label}")
    for comment in comments if settings["debug"] else ():
        terminal.say(comment, aside=stdout is not None)
