"""`vecdec predict`, which stands in for `pymatching predict`."""

import contextlib
from collections.abc import Sequence

from vecdec_py.cli import flags
from vecdec_py.cli.subcommands import Manual

_IN_FALLBACK, _OUT_FALLBACK = "b8", "01"

MANUAL = Manual(
    usage="vecdec predict --dem FILE [--flag ...] [key=value ...]",
    summary="Write each shot's predicted observables. The flags are those of `pymatching predict`.",
    groups={
        "Flags": (
            flags.DEM,
            flags.IN,
            flags.format_flag("--in_format", _IN_FALLBACK),
            flags.APPENDED,
            flags.OUT,
            flags.format_flag("--out_format", _OUT_FALLBACK),
            flags.CORRELATIONS,
        )
    },
    examples={"Predict from a file": "vecdec predict --dem model.dem --in dets.b8 --out flips.01 effort=best"},
    decodes=True,
)


def run(arguments: Sequence[str]) -> None:
    values, keys = flags.parse_flags(arguments, MANUAL.options)
    formats = {"fdet": ("--in_format", _IN_FALLBACK), "pobs": ("--out_format", _OUT_FALLBACK)}
    with flags.spelling_flags():
        request = flags.request_for(values, keys | {"pobs": values["--out"]}, formats)
        with contextlib.closing(flags.standings_of(request)) as standings:
            for _ in standings:
                pass
