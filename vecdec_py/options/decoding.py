"""The registry of decoders, and the options that they all take."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from vecdec_py.errors import InputError
from vecdec_py.options.option import LARGEST_INTEGER, Option, settle
from vecdec_py.options.ris import RIS_OPTIONS


class Registration(NamedTuple):
    module: str
    """Holds `build(model, settings) -> Solver`."""
    options: tuple[Option, ...]


DECODERS = {
    "ris": Registration("vecdec_py.decoders.ris.solver", RIS_OPTIONS),
}

DECODER = Option("decoder", str, "ris", "The decoding algorithm.", choices=tuple(DECODERS))

COMMON_OPTIONS = (
    DECODER,
    Option("effort", str, "balanced", "Trades time for accuracy.", choices=("fast", "balanced", "best")),
    Option(
        "seed",
        int,
        0,
        "Seeds sampling and decoding. 0 samples afresh, and decodes with one fixed seed.",
        low=-LARGEST_INTEGER,
    ),
    Option("threads", int, None, "Changes no result. Default: the cores this process may use.", low=1, high=1024),
    Option(
        "impossible",
        str,
        "refuse",
        "What to do with a shot that no error explains: stop, or count it as invalid.",
        choices=("refuse", "count"),
    ),
)

DECODING_OPTIONS = {
    option.name: option for options in (COMMON_OPTIONS, *(d.options for d in DECODERS.values())) for option in options
}


def decoder_settings(given: Mapping[str, Any]) -> dict[str, Any]:
    """Check the options for a decoder, and add its defaults. An option that it would ignore is refused."""
    decoder = DECODER.check(given.get("decoder", DECODER.default))
    options = COMMON_OPTIONS + DECODERS[decoder].options
    for name in given:
        if name in DECODING_OPTIONS and all(option.name != name for option in options):
            takers = [key for key, entry in DECODERS.items() if any(option.name == name for option in entry.options)]
            raise InputError(f"decoder={decoder} has no option {name}. Drop it, or use decoder={' or '.join(takers)}.")
    return settle(options, given)
