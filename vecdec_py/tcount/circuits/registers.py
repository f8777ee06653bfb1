"""The names that an OpenQASM file declares, and the qubits or bits that an operand stands for."""

import re
from collections.abc import Sequence

from vecdec_py.errors import InputError, excerpt
from vecdec_py.tcount.circuits.circuit import MOST_GATES
from vecdec_py.tcount.circuits.expressions import Scope, whole_number
from vecdec_py.tcount.circuits.syntax import listed

_OPERAND = re.compile(r"(\$?\w+)(?:\[([^][]+)\])?")


class Registers:
    """Of qubits, or of bits. Their members are numbered in one sequence."""

    def __init__(self, kind: str, example: str) -> None:
        self.sizes: dict[str, int] = {}
        self.names: list[str] = []
        self.members: dict[str, Sequence[int]] = {}
        """By register, alias or physical qubit."""
        self.scalars: set[str] = set()
        """The names that were declared without a size."""
        self.num_physical = 0
        self._expected = f"a {kind} such as {example}"

    def declare(self, name: str, size: int) -> None:
        self.sizes[name], self.members[name] = size, range(len(self.names), len(self.names) + size)
        self.names += [f"{name}[{index}]" for index in range(size)]

    def declare_physical(self, count: int) -> None:
        for number in range(self.num_physical, count):
            self.members[f"${number}"], self.num_physical = [len(self.names)], number + 1
            self.names.append(f"${number}")

    def resolve(self, operand: str, scope: Scope, *, wraps: bool) -> Sequence[int]:
        """If indices wrap, a negative one counts from the end."""
        if not (parts := _OPERAND.fullmatch(operand)):
            raise InputError(f"{excerpt(operand)} is not {self._expected}. Is a comma or a semicolon missing?")
        name, index = parts[1], (parts[2] or "").strip()
        if (members := self.members.get(name)) is None:
            raise InputError(f"{excerpt(name)} is not declared as a register of that kind.")
        if not index:
            return members

        def checked(place: int) -> int:
            if not -len(members) * wraps <= place < len(members):
                raise InputError(f"{operand} is outside its register, whose size is {len(members)}.")
            return place % len(members)

        if index.isascii() and index.isdigit() and len(index) < 10:
            return [members[checked(int(index))]]
        if ":" not in index:
            return [members[checked(place)] for place in values_in(index, scope)]
        first, step, last = _range_parts(index, scope)
        ends = (0, len(members) - 1)[:: 1 if step > 0 else -1]
        first, last = (checked(end if at is None else at) for at, end in zip((first, last), ends, strict=True))
        if not (places := range(first, last + (1 if step > 0 else -1), step)):
            raise InputError(f"{operand} is empty.")
        return [members[place] for place in places]


def values_in(text: str, scope: Scope) -> Sequence[int]:
    """Of a set in braces, a range with both its ends, or one number."""
    if text.startswith("{") and text.endswith("}") and (members := listed(text[1:-1])):
        return [whole_number(member, scope) for member in members]
    if ":" not in text:
        return [whole_number(text, scope)]
    first, step, last = _range_parts(text, scope)
    if first is None or last is None or (last - first) // step > MOST_GATES:
        raise InputError(f"the range {excerpt(text)} needs both its ends, and at most {MOST_GATES:,} values.")
    return range(first, last + (1 if step > 0 else -1), step)


def _range_parts(text: str, scope: Scope) -> tuple[int | None, int, int | None]:
    first, *steps, last = (whole_number(part, scope) if part.strip() else None for part in text.split(":"))
    if len(steps) > 1 or steps == [0]:
        raise InputError(f"{excerpt(text)} is not a range. Expected first:last or first:step:last.")
    return first, (steps and steps[0]) or 1, last
