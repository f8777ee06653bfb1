"""PyMatching's `--flags`, translated into the main command's keys."""

import contextlib
import re
import warnings
from collections.abc import Generator, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import typer

from vecdec_py.cli import terminal
from vecdec_py.cli.arguments import parse_arguments
from vecdec_py.cli.progress import ProgressLine
from vecdec_py.errors import InputError
from vecdec_py.options.command import SHOT_FORMATS, Request, checked_request, format_by_name
from vecdec_py.options.decoding import DECODING_OPTIONS
from vecdec_py.options.option import Option

if TYPE_CHECKING:
    from vecdec_py.experiments.point_stats import Progress

DEM = Option("--dem", str, None, "The detector error model. Required.", is_file=True)
IN = Option("--in", str, "-", "The detection events; - is stdin.", is_file=True)
APPENDED = Option("--in_includes_appended_observables", bool, False, "The observables follow the detectors.")
OUT = Option("--out", str, "-", "Where to write; - is stdout.", is_file=True)
CORRELATIONS = Option("--enable_correlations", bool, False, "Accepted, since correlations are always used.")

_SPELLINGS = {
    "fdem": "--dem",
    "fdet": "--in",
    "fobs": "--obs_in",
    "fmt": "--in_format or --obs_in_format",
    "appended": "--in_includes_appended_observables",
}


def format_flag(name: str, fallback: str) -> Option:
    return Option(name, str, None, f"Default: by the file's extension, or else {fallback}.", choices=SHOT_FORMATS)


def typer_option(flag: Option) -> Any:
    """A flag as the default of a command's parameter. Its value is checked as a key's is, in the same words."""

    def check(value: Any) -> Any:
        return flag.check(value)

    def complete(incomplete: str) -> list[str]:
        return [choice for choice in flag.choices if choice.startswith(incomplete)]

    return typer.Option(flag.default, flag.name, help=flag.description, callback=check, autocompletion=complete)


def given_keys(dem: str | None, words: Sequence[str]) -> dict[str, Any]:
    """The model, and the `key=value` options of the decoder that were typed among the flags."""
    if dem is None:
        raise InputError("no model. Give --dem model.dem; --help has an example.")
    return {**parse_arguments(words, DECODING_OPTIONS.values()), "fdem": dem}


class ShotFile(NamedTuple):
    """A file of shots, as its flags describe it."""

    name: str | None
    typed_format: str | None
    """Unlike `fmt`, a format flag outranks the file's extension."""
    fallback_format: str


def request_for(given: dict[str, Any], **files: ShotFile) -> Request:
    """The request of the main command with these keys, and with each file under its keyword."""
    formats = {
        key: file.typed_format or format_by_name(file.name) or file.fallback_format
        for key, file in files.items()
        if file.name is not None
    }
    return checked_request(given | {key: file.name for key, file in files.items()})._replace(formats=formats)


def progress_of(request: Request) -> Generator["Progress"]:
    from vecdec_py.cli.report import warn_of_invalid
    from vecdec_py.experiments.points.listing import plain_plan
    from vecdec_py.experiments.run import Run

    terminal.announce_compilation()
    progress = ProgressLine(request)
    progress.begin()
    with contextlib.closing(Run(plain_plan(request)).updates()) as updates:
        for stats in updates:
            progress.update(stats)
            yield stats.progress
    warn_of_invalid(stats.progress)


@contextlib.contextmanager
def spelling_flags() -> Iterator[None]:
    """Messages name the main command's keys, so add how those are spelled here."""
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *details, **more: terminal.warning(_with_spellings(str(message)))
        try:
            yield
        except InputError as error:
            raise InputError(_with_spellings(str(error))) from None


def _with_spellings(message: str) -> str:
    notes = [f"{key} is {flag}" for key, flag in _SPELLINGS.items() if re.search(rf" {key}(=| and| sw|\.)", message)]
    return f"{message}\nIn this subcommand, {', '.join(notes)}." if notes else message
