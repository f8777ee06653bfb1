"""The Typer application: choose a command, and turn whatever goes wrong into a message and an exit status."""

import contextlib
import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NoReturn

import typer
from typer.core import TyperCommand, TyperGroup

from vecdec_py import __version__
from vecdec_py.cli import INTERRUPTED, terminal
from vecdec_py.cli.completion import completions
from vecdec_py.cli.subcommands import MAIN_COMMAND, SUBCOMMANDS, module_of
from vecdec_py.errors import InputError, InputWarning

BAD_INPUT = 2
PIPE_CLOSED = 141

_HELP_WORDS = {"--help", "-h", "help", "--morehelp"}
_QUESTIONS = {*_HELP_WORDS, "--version"}
_COMPLETION_FLAGS = ("--install-completion", "--show-completion")
_TYPED = "vecdec_py.typed"
"""Where a context's `meta` keeps the command's words, as they were before Typer took its flags."""

# Typer moved from Click to a copy of its own, and exports neither one's class of usage errors or of contexts.
_UsageError: type[Exception] = typer.BadParameter.__mro__[1]
_Context = Any


class _Commands(TyperGroup):
    """A line that starts with no subcommand belongs to the main command."""

    def parse_args(self, ctx: _Context, args: list[str]) -> list[str]:
        if args and args[0] in _COMPLETION_FLAGS:
            return super().parse_args(ctx, args)
        name, words = _command_and_words(args)
        if _QUESTIONS.intersection(words) and not ctx.resilient_parsing:
            with _reporting_failures():
                _answer(name, words)
            raise typer.Exit
        return super().parse_args(ctx, [name, *words])

    def invoke(self, ctx: _Context) -> Any:
        with _reporting_failures():
            return super().invoke(ctx)


class _Command(TyperCommand):
    """Typer parses the flags, if the command has any. The other words reach it as `context.args`, untouched."""

    allow_extra_args = True

    def parse_args(self, ctx: _Context, args: list[str]) -> list[str]:
        ctx.meta[_TYPED] = list(args)
        return super().parse_args(ctx, args if self.params else ["--", *args])

    def shell_complete(self, ctx: _Context, incomplete: str) -> list[Any]:
        return completions(ctx.info_name, ctx.meta[_TYPED], incomplete)


def _command_and_words(arguments: Sequence[str]) -> tuple[str, Sequence[str]]:
    if len(arguments) == 2 and arguments[0] == "help" and arguments[1] in SUBCOMMANDS:
        arguments = arguments[::-1]
    return (arguments[0], arguments[1:]) if arguments and arguments[0] in SUBCOMMANDS else (MAIN_COMMAND, arguments)


def _answer(command: str, words: Sequence[str]) -> None:
    """Print the version or the help. Typer's own help would miss the keys, and stop at a mistake in the line."""
    if "--version" in words:
        terminal.say(f"vecdec-py {__version__}")
    else:
        from vecdec_py.cli.help import show_help

        show_help(module_of(command).MANUAL, words)


@contextlib.contextmanager
def _reporting_failures() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", InputWarning)
            warnings.showwarning = lambda message, *details, **more: terminal.warning(str(message))
            try:
                yield
            finally:
                terminal.hide()
            sys.stdout.flush()
    except KeyboardInterrupt:
        raise typer.Exit(INTERRUPTED) from None
    except BrokenPipeError:
        raise typer.Exit(PIPE_CLOSED) from None
    except InputError as error:
        _refuse(str(error))
    except _UsageError as error:
        _refuse(f"{str(error).rstrip('.')}. --help lists the flags.")
    except MemoryError:
        _refuse("out of memory. Use fewer threads, a smaller search or a smaller model.")
    except OSError as error:
        _refuse(f"{error.filename or 'input or output failed'}: {error.strerror or error}.")


def _refuse(message: str) -> NoReturn:
    with contextlib.suppress(OSError):
        terminal.error(message)
    raise typer.Exit(BAD_INPUT) from None


def _application(commands: Iterable[str], installs_completion: bool) -> typer.Typer:
    application = typer.Typer(
        name="vecdec",
        cls=_Commands,
        callback=lambda: None,  # without one, Typer would make no group of a lone command
        help=module_of(MAIN_COMMAND).MANUAL.summary,
        add_help_option=False,
        add_completion=installs_completion,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
    )
    for name in commands:
        register = application.command(
            name, cls=_Command, help=SUBCOMMANDS.get(name), hidden=name == MAIN_COMMAND, add_help_option=False
        )
        register(module_of(name).run)
    return application


app = _application([MAIN_COMMAND, *SUBCOMMANDS], installs_completion=True)


def part_reached_by(arguments: Sequence[str]) -> typer.Typer:
    """As much of `app` as a line needs. Typer 0.29 spends a tenth of a second on the first flag that it builds."""
    # A shell asks for completions through the environment, with no arguments.
    if not arguments or arguments[0] in _COMPLETION_FLAGS:
        return app
    name, words = _command_and_words(arguments)
    return _application([] if _QUESTIONS.intersection(words) else [name], installs_completion=False)
