"""The table of subcommands, and what each says of itself."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from vecdec_py.options.option import Option

SUBCOMMANDS = {
    "estimate": "Bound the distance, and estimate failure rates too low to sample.",
    "export": "Write a model as matrices, or matrices as a model.",
    "rm": "Lower a T-count by Reed-Muller decoding.",
    "predict": "Write predicted observables, with PyMatching's flags.",
    "count_mistakes": "Count wrong predictions, with PyMatching's flags.",
}
"""Each is the module of that name in `cli`. It holds a `MANUAL` and `run(arguments)`, and imports NumPy, Numba and
Stim only inside `run`, so that help is quick."""


class Manual(NamedTuple):
    """The source of a command's help, and of its part of the reference page."""

    usage: str
    summary: str
    groups: Mapping[str, Sequence[Option]]
    """Options by heading."""
    examples: Mapping[str, str]
    """Command lines by purpose."""
    decodes: bool = False
    """Whether it takes the options of the decoders too."""
    lists_subcommands: bool = False

    @property
    def options(self) -> list[Option]:
        return [option for group in self.groups.values() for option in group]


def module_of(subcommand: str | None) -> str:
    return f"vecdec_py.cli.{subcommand or 'decode'}"
