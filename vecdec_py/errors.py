"""The one exception that bad input raises, and the one warning that doubtful input gives."""

import contextlib
import warnings
from collections.abc import Iterator


class InputError(ValueError):
    """A model, shot or option is wrong. The message says what was seen, what was expected and what to do."""


class TooLarge(InputError):
    """A count is over its limit."""


class InputWarning(UserWarning):
    """The input is legal, but probably not what its author meant."""


def warn(message: str) -> None:
    """The command prints this on stderr, once."""
    warnings.warn(message, InputWarning, stacklevel=2)


@contextlib.contextmanager
def blaming(source: str) -> Iterator[None]:
    """Name a file in the refusals of code that knows nothing of files."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def counted(count: int, noun: str) -> str:
    """As in `1 shot` and `2,048 shots`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def excerpt(text: str) -> str:
    """A user's text, quoted and cut short for a message."""
    text = text.strip()
    return f"'{text[:57]}...'" if len(text) > 60 else f"'{text}'"
