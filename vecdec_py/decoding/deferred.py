"""A value that costs nothing until it is read."""

import threading
from collections.abc import Callable
from typing import Any, Generic, TypeVar

Value = TypeVar("Value")


class Deferred(Generic[Value]):
    """It is found once, and then lets go of all that finding it took. A pickle holds the value alone."""

    def __init__(self, find: Callable[[], Value]) -> None:
        self._find: Callable[[], Value] | None = find
        self._finding = threading.Lock()

    @property
    def value(self) -> Value:
        if self._find is not None:
            with self._finding:
                if self._find is not None:
                    self._value, self._find = self._find(), None
        return self._value

    def __getstate__(self) -> dict[str, Any]:
        return {"_value": self.value, "_find": None}
