"""Read the `key=value` words of a command line."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from vecdec_py.cli.subcommands import MAIN_COMMAND, SUBCOMMANDS, module_of
from vecdec_py.errors import InputError, excerpt
from vecdec_py.options.option import Option, suggestion

_USUAL_WORDS = {
    "ntot": ("shots", "max_shots", "num_shots"),
    "nfail": ("errors", "max_errors", "failures"),
    "plist": ("p",),
    "useP": ("p",),
    "distances": ("d",),
    "rounds": ("r",),
    "threads": ("processes", "workers", "cores"),
}
"""What Stim, sinter and papers call a key. No likeness of spelling would find it."""


class Argument(NamedTuple):
    """One key with its checked value."""

    typed: str
    """The key and value as the user spelled them."""
    name: str
    """The option's own name, if the key was an alias."""
    value: Any


def parse_arguments(arguments: Sequence[str], options: Iterable[Option]) -> dict[str, Any]:
    """The checked values that were typed; the last one wins. `options.option.settle` adds the defaults."""
    return {argument.name: argument.value for argument in each_argument(arguments, options)}


def each_argument(
    arguments: Sequence[str], options: Iterable[Option], aliases: Mapping[str, str] | None = None
) -> Iterator[Argument]:
    """Read the words in order. A value may be the next word (`fdem= x.dem`), so that any shell can complete it."""
    known = {option.name: option for option in options}
    known |= {alias: known[name] for alias, name in (aliases or {}).items()}
    words = list(reversed(arguments))
    while words:
        key, equals, text = words.pop().partition("=")
        if not equals or key not in known:
            raise _not_an_option(key + equals + text, known)
        # An unset shell variable must not swallow the next key.
        if not text and words and not ("=" in words[-1] and words[-1].partition("=")[0] in known):
            text = words.pop()
        if not text:
            raise InputError(f"{key}= has no value. {known[key].help}")
        option = known[key]
        # A shell other than bash leaves the tilde of `fdem=~/x.dem` alone.
        value = option.parse(os.path.expanduser(text) if text.startswith("~/") else text)
        yield Argument(f"{key}={text}", option.name, value)


def _cure_for_key(key: str, known: Mapping[str, Option]) -> str:
    usual = [name for name, words in _USUAL_WORDS.items() if key in words]
    if meant := [name for name in usual if name in known]:
        return f" Did you mean {' or '.join(meant)}?"
    if usual or any(option.name == key for option in module_of(MAIN_COMMAND).MANUAL.all_options):
        return " This subcommand does not take it; its --help lists the keys that it does."
    return suggestion(key, known) or " --help lists them."


def _not_an_option(word: str, known: Mapping[str, Option]) -> InputError:
    key, equals, _ = word.partition("=")
    if key.lstrip("-") in known:
        return InputError(
            f"write {excerpt(word)} as {key.lstrip('-')}=VALUE, with no dashes and no space before the =."
        )
    if equals:
        return InputError(f"unknown key {excerpt(key)}.{_cure_for_key(key.lstrip('-'), known)}")
    if word in SUBCOMMANDS:
        return InputError(f"the subcommand {word} must come first.")
    cure = suggestion(word.lstrip("-"), [*known, *SUBCOMMANDS]) or " --help lists the keys."
    if os.path.isfile(word):
        key = {".dem": "fdem", ".stim": "fcircuit"}.get(os.path.splitext(word)[1], "fdet")
        cure = f" Did you mean {key}={word}?" if key in known else " A file needs its key; --help lists them."
    return InputError(f"expected key=value, not {excerpt(word)}.{cure}")
