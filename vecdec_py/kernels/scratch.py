"""Working memory for kernels that several threads call at once."""

import threading
from collections.abc import Callable
from typing import Generic, TypeVar

Scratch = TypeVar("Scratch")


class PerThread(threading.local, Generic[Scratch]):
    """Scratch memory, made once by each thread that reads `value`.

    `make` must not refer to the object that holds this one. That cycle would keep a dropped decoder's memory until
    the garbage collector next runs.
    """

    value: Scratch

    def __init__(self, make: Callable[[], Scratch], is_lazy: bool = False) -> None:
        """Unless it is lazy, the thread that builds it makes its own at once."""
        self._make = make
        if not is_lazy:
            self.value = make()

    def __getattr__(self, name: str) -> Scratch:
        if name != "value":
            raise AttributeError(name)
        self.value = self._make()
        return self.value
