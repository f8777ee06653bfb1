"""The kernels use packed 8-bit instructions, and give the same answers on a CPU without them."""

import os
import pickle
import re
import subprocess
import sys

import numba
from solver_checks import answers, memory_experiment, model_of, solver_for

from vecdec_py.decoding.batch import Batch
from vecdec_py.decoding.engines.information_sets.beliefs.min_sum import Beliefs, Turns, run_min_sum
from vecdec_py.kernels.arrays import pack_words
from vecdec_py.kernels.simd.lanes import splat

ELSEWHERE = """
import pickle, sys
from vecdec_py.decoding.batch import Batch
from vecdec_py.decoding.planning import solver_for
from vecdec_py.options.decoding import decoder_settings
model, syndromes = pickle.load(sys.stdin.buffer)
pickle.dump(solver_for(model, decoder_settings({})).solve(Batch(syndromes)), sys.stdout.buffer)
"""


def test_belief_propagation_is_packed_saturating_8_bit_arithmetic():
    compiled = numba.njit((Beliefs._numba_type_, Turns._numba_type_))
    caller = compiled(lambda beliefs, turns: run_min_sum(beliefs, splat(beliefs.messages, 0), turns))
    assembly = caller.inspect_asm(caller.signatures[0])
    assert re.search(r"paddsb|sqadd\S*\s.*16b|sqadd\.16b", assembly)
    assert re.search(r"pminub|umin\S*\s.*16b|umin\.16b", assembly)


def test_a_generic_cpu_gives_the_same_answers():
    dem, events, _ = memory_experiment(5, 0.008, 3000)
    model, syndromes = model_of(dem), pack_words(events)
    generic = subprocess.run(
        [sys.executable, "-c", ELSEWHERE],
        input=pickle.dumps((model, syndromes)),
        env=os.environ | {"NUMBA_CPU_NAME": "generic"},
        capture_output=True,
        check=True,
    )
    assert answers(pickle.loads(generic.stdout)) == answers(solver_for(model).solve(Batch(syndromes)))
