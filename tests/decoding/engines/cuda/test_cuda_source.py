"""A GPU hangs if a block's threads wait in different copies of a barrier, which the simulator cannot show."""

import ast
import dis
from collections import Counter
from pathlib import Path
from types import CodeType

import pytest

from vecdec_py.decoding.engines import cuda

HOST_ONLY = {"native.py", "simulated.py", "solver.py"}
KERNEL_FILES = sorted(path for path in Path(cuda.__file__).parent.glob("*.py") if path.name not in HOST_ONLY)


def calls(code):
    yield from (step.positions for step in dis.get_instructions(code) if step.opname in ("CALL", "CALL_KW"))
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from calls(inner)


def lines_with_copied_calls(source):
    """Those that this Python copies, and those that 3.12 and later would."""
    lines = {place.lineno for place, count in Counter(calls(compile(source, "", "exec"))).items() if count > 1}
    for statement in ast.walk(ast.parse(source)):
        if isinstance(statement, ast.Return):
            for call in (node for node in ast.walk(statement) if isinstance(node, ast.Call)):
                if any(isinstance(argument, ast.IfExp | ast.BoolOp) for argument in call.args):
                    lines.add(call.lineno)
    return lines


def test_a_choice_in_a_returned_call_is_found():
    assert lines_with_copied_calls("def f(c):\n    return least(0 if c else 1)") == {2}


@pytest.mark.parametrize("path", KERNEL_FILES, ids=lambda path: path.name)
def test_python_copies_no_call_of_a_kernel(path):
    assert not lines_with_copied_calls(path.read_text())
