"""The table of subcommands, and what each says of itself."""

import importlib
from collections.abc import Mapping, Sequence
from types import ModuleType
from typing import NamedTuple

from vecdec_py.options.decoding import DECODING_OPTIONS
from vecdec_py.options.option import Option

MAIN_COMMAND = "decode"
"""The command of a line that starts with no subcommand. Users never type its name."""

SUBCOMMANDS = {
    "rare": "Measure failure rates too low to sample, with the real decoder.",
    "learn": "Fit a model's probabilities to recorded shots.",
    "budget": "Say which gates, qubits or ticks the failure rate is sensitive to.",
    "estimate": "Bound the distance, and estimate failure rates from light codewords.",
    "export": "Write a model as matrices, or matrices as a model.",
    "rm": "Lower a T-count by Reed-Muller decoding.",
    "predict": "Write predicted observables, with PyMatching's flags.",
    "count_mistakes": "Count wrong predictions, with PyMatching's flags.",
    "compile": "Compile every kernel now, so that later jobs compile none.",
}
"""The line that help shows for each subcommand."""


class Manual(NamedTuple):
    """The source of a command's help, and of its part of the reference page."""

    usage: str
    summary: str
    groups: Mapping[str, Sequence[Option]]
    """The command's own options, by heading."""
    examples: Mapping[str, str]
    """Example command lines, by purpose."""
    decodes: bool = False
    """Whether it takes the options of the decoders too."""
    lists_subcommands: bool = False

    @property
    def options(self) -> list[Option]:
        return [option for group in self.groups.values() for option in group]

    @property
    def all_options(self) -> list[Option]:
        """Its own options, and any that it takes for the decoders."""
        return [*self.options, *DECODING_OPTIONS.values()] if self.decodes else self.options


def module_of(command: str) -> ModuleType:
    """A command's module holds its `MANUAL` and `run`, the function that Typer calls.

    Every line imports them all, so they import NumPy, Numba and Stim only inside `run`.
    """
    return importlib.import_module(f"vecdec_py.cli.{command}")
