"""What a kernel's digest follows, and what it leaves out."""

import itertools
import sys
import types

import numba
import pytest

from vecdec_py.kernels.compiler import digest

DECLARATIONS = """
import enum
HELP = "How deep to search."
DEPTH = 3
LIMIT = 9
WIDTH = 4
SHIFT = 5
class Order(enum.IntEnum):
    FIRST = 1
"""
EXTENSION = """
from numba.extending import intrinsic
from declarations import SHIFT

@intrinsic
def shifted(_, word):
    return word(word), lambda context, builder, signature, args: builder.shl(args[0], args[0].type(SHIFT))
"""
ENGINE = """
from typing import NamedTuple
import numpy as np
import declarations
from declarations import DEPTH, HELP, WIDTH, Order
from extension import shifted
from vecdec_py.kernels.arrays import Words
from vecdec_py.kernels.compiler.jit import inlined, kernel, subroutine
from vecdec_py.kernels.compiler.records import Record

TABLE = np.arange(2000) * (np.arange(2000) != 1000 + DEPTH)
SCALES = (1, (2.0, 3))

class Inner(Record):
    words: Words
    count: int

class Outer(Record):
    inner: Inner

class Pair(NamedTuple):
    low: int
    high: int

def adder(amount):
    return inlined(lambda number: number + amount)

add = adder(11)

@inlined
def leaf(number, extra=7):
    return TABLE[number] + extra + declarations.LIMIT + sum([WIDTH for _ in range(2)])

@subroutine
def middle(number):
    return middle(number - 1) if number else add(leaf(number)) - shifted(Order.FIRST.value)

@kernel
def run(outer, pair):
    return middle(outer.inner.count) * SCALES[1][0] + pair.low  # a comment

def not_compiled():
    return HELP, "unrelated"
"""


@pytest.fixture
def digest_after(tmp_path, monkeypatch):
    """The digest of the kernel above, after one edit to the three modules."""
    numbers = itertools.count()

    def edited(old="", new=""):
        assert old in DECLARATIONS + EXTENSION + ENGINE
        for name, source in {"declarations": DECLARATIONS, "extension": EXTENSION, "engine": ENGINE}.items():
            path = tmp_path / f"{name}{next(numbers)}.py"
            path.write_text(source.replace(old, new))
            module = types.ModuleType(name)
            module.__file__ = str(path)
            monkeypatch.setitem(sys.modules, name, module)
            exec(compile(path.read_text(), path, "exec"), vars(module))
        digest._extension_digest.cache_clear()
        arguments = module.Outer._numba_type_, numba.typeof(module.Pair(1, 2))
        return digest.kernel_digest(module.run.py_func, arguments, "processor")

    return edited


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("How deep", "How far"),
        ("a comment", "reworded"),
        ("unrelated", "changed"),
        ("@kernel", "\n\n@kernel"),
    ],
)
def test_an_edit_that_no_kernel_can_see_keeps_the_digest(digest_after, old, new):
    assert digest_after(old, new) == digest_after()


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("DEPTH = 3", "DEPTH = 4"),
        ("LIMIT = 9", "LIMIT = 9.0"),
        ("WIDTH = 4", "WIDTH = 5"),
        ("SHIFT = 5", "SHIFT = 6"),
        ("FIRST = 1", "FIRST = 2"),
        ("builder.shl", "builder.lshr"),
        ("(2.0, 3)", "(2.5, 3)"),
        ("extra=7", "extra=8"),
        ("adder(11)", "adder(12)"),
        ("+ extra", "- extra"),
        ("@inlined", "@subroutine"),
        ("    words: Words\n    count: int", "    count: int\n    words: Words"),
        ("count: int", "count: float"),
        ("    low: int\n    high: int", "    high: int\n    low: int"),
    ],
)
def test_an_edit_that_shapes_machine_code_changes_the_digest(digest_after, old, new):
    assert digest_after(old, new) != digest_after()
