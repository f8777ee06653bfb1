"""A Numba that lacks one of the internals that we use still compiles, caches and gives the same answers."""

import os
import subprocess
import sys

import pytest

PROGRAM = """
import numba
import numpy as np
from numba.core import caching, codegen
from numba.core.registry import cpu_target
from numba.core.typing import templates

cpu_target.typing_context.refresh()  # Numba's own modules get what they need before anything is hidden.
cpu_target.target_context.refresh()
numba.version_info = numba.version_info._replace(short=(99, 0))
{change}

from vecdec_py.kernels.compiler import jit
from vecdec_py.kernels.simd import lanes
from vecdec_py.kernels.arrays import Words
from vecdec_py.kernels.bits import popcount
from vecdec_py.kernels.compiler.records import Record
jit.compile_listeners.append(lambda: print("compiling"))

class Numbers(Record):
    words: Words
    bits: int = 0

@jit.inlined
def doubled(vector):
    return vector + vector

@jit.subroutine
def count_bits(numbers):
    for word in numbers.words[len(numbers.words) - 2 :]:
        numbers.bits += popcount(word)

@jit.kernel
def run(numbers):
    lanes.store(numbers.words, 0, lanes.minimum(doubled(lanes.load(numbers.words, 0)), 13))
    numbers.words[0] = numbers.words[1] - 9
    count_bits(numbers)

run(numbers := Numbers(words=np.arange(8)))
print(jit._compiler.__name__.rpartition(".")[2], *numbers.words, numbers.bits)
"""
ANSWER = "-7 2 4 6 8 10 12 13 5"


@pytest.mark.parametrize(
    ("change", "compiler"),
    [
        pytest.param("", "tuned", id="only the version is new"),
        pytest.param("del caching.NullCache, templates.AbstractTemplate", "plain", id="imports fail"),
        pytest.param("codegen.JITCodeLibrary = object", "plain", id="compiling fails"),
    ],
)
def test_a_newer_numba_gives_the_same_answers_and_keeps_them_compiled(tmp_path, change, compiler):
    (tmp_path / "program.py").write_text(PROGRAM.format(change=change))
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    for first_line in "compiling\n", "":
        run = subprocess.run([sys.executable, tmp_path / "program.py"], env=environment, capture_output=True, text=True)
        assert run.stdout == f"{first_line}{compiler}_compiler {ANSWER}\n", run.stderr
