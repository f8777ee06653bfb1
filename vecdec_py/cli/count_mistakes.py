"""`vecdec count_mistakes`, which stands in for `pymatching count_mistakes`."""

import contextlib
from collections.abc import Sequence

from vecdec_py.cli import flags, terminal
from vecdec_py.cli.subcommands import Manual
from vecdec_py.errors import InputError
from vecdec_py.formats.outputs import Outputs
from vecdec_py.options.option import Option

_FALLBACK = "01"

MANUAL = Manual(
    usage="vecdec count_mistakes --dem FILE [--flag ...] [key=value ...]",
    summary="Write `failures / shots`. The flags are those of `pymatching count_mistakes`.",
    groups={
        "Flags": (
            flags.DEM,
            flags.IN,
            flags.format_flag("--in_format", _FALLBACK),
            flags.APPENDED,
            Option("--obs_in", str, None, "The true observable flips, unless they are appended."),
            flags.format_flag("--obs_in_format", _FALLBACK),
            flags.OUT,
            Option("--time", bool, False, "Print the decoding time on stderr."),
            flags.CORRELATIONS,
        )
    },
    examples={"Count from two files": "vecdec count_mistakes --dem model.dem --in dets.b8 --obs_in obs.b8"},
    decodes=True,
)


def run(arguments: Sequence[str]) -> None:
    values, keys = flags.parse_flags(arguments, MANUAL.options)
    if (values["--obs_in"] is None) != values[flags.APPENDED.name]:
        raise InputError(f"give the true observables once: by --obs_in FILE, or by {flags.APPENDED.name}.")
    formats = {"fdet": ("--in_format", _FALLBACK), "fobs": ("--obs_in_format", _FALLBACK)}
    with flags.spelling_flags():
        request = flags.request_for(values, keys | {"fobs": values["--obs_in"]}, formats)
        with Outputs(request.files_read) as outputs, contextlib.closing(flags.standings_of(request)) as standings:
            output, shots, failures, seconds = outputs.open(values["--out"]), 0, 0, 0.0
            try:
                for standing in standings:
                    (shots, failures, _), seconds = standing.tally, standing.seconds
            except KeyboardInterrupt:
                terminal.note(f"interrupted at {failures} / {shots}.")
                raise
            output.write(f"{failures} / {shots}\n".encode())
    if values["--time"]:
        terminal.say(f"Total decoding time: {seconds * 1e6:.0f}us", aside=True)
        terminal.say(f"Decoding time per shot: {seconds * 1e6 / max(shots, 1):g}us", aside=True)
