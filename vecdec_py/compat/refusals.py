"""Refusals that a script written for a peer may catch by another type."""

from vecdec_py.errors import InputError


class NotOffered(InputError, NotImplementedError):
    """The message names the alternative."""


class WrongType(InputError, TypeError):
    """An argument is not the kind of object that is needed."""


def not_offered(what: str, alternative: str) -> NotOffered:
    return NotOffered(f"vecdec_py.compat does not offer {what}. {alternative}")


def check_type(value: object, expected: type, name: str) -> None:
    if not isinstance(value, expected):
        raise WrongType(
            f"expected a {name}, not {type(value).__name__}. Matching(...) takes any kind of graph or model."
        )
