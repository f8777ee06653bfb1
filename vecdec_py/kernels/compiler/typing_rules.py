"""Tell Numba what an operator or a function gives for our own types."""

from collections.abc import Callable
from typing import Any

from numba.extending import type_callable

Rule = Callable[..., Any]
"""Takes the types of the arguments, and returns a signature, or None if it does not apply to them."""


def typing_rule(function: Any) -> Callable[[Rule], Rule]:
    """A decorator that registers a rule for calls of `function`."""

    def register(rule: Rule) -> Rule:
        try:
            from numba.core.typing.templates import AbstractTemplate, infer_global
        except ImportError:
            # The public way inspects the rule at every operator in every kernel, so it compiles more slowly.
            type_callable(function)(lambda context: rule)
            return rule

        class Template(AbstractTemplate):
            def generic(self, arguments: Any, keywords: Any) -> Any:
                return rule(*arguments) if len(arguments) == rule.__code__.co_argcount else None

        infer_global(function)(Template)
        return rule

    return register
