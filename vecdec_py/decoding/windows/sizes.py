"""Measure the memory that a solver reserves."""

import numpy as np


def bytes_held(root: object) -> int:
    """The size of the arrays that an object reaches through attributes, tuples and lists, as this thread sees them."""
    total, seen, waiting = 0, set[int](), [root]
    while waiting:
        if id(item := waiting.pop()) in seen:
            continue
        seen.add(id(item))
        if isinstance(item, np.ndarray):
            if isinstance(item.base, np.ndarray):
                waiting.append(item.base)
            else:
                total += item.nbytes
        elif isinstance(item, tuple | list):
            waiting += item
        elif not callable(item):
            waiting += getattr(item, "__dict__", {}).values()
    return total
