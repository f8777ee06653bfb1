"""Decode many words on many threads, in a way that Ctrl-C can end."""

import dataclasses
from collections import deque
from collections.abc import Generator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from vecdec_py.errors import InputError
from vecdec_py.options.cores import usable_cores
from vecdec_py.options.rm import MOST_DENSE_QUBITS, REFINING_STRATEGIES, RmSettings
from vecdec_py.tcount.beam import Beam
from vecdec_py.tcount.depth import matroid_depth
from vecdec_py.tcount.exact import nearest
from vecdec_py.tcount.flip_graph import fewer_terms
from vecdec_py.tcount.inputs import bits_of
from vecdec_py.tcount.limits import check_size
from vecdec_py.tcount.masks import Masks, as_masks
from vecdec_py.tcount.moments import moments
from vecdec_py.tcount.osd import osd
from vecdec_py.tcount.policy import Best
from vecdec_py.tcount.search import MANY_MASKS, auto, is_small, todd
from vecdec_py.tcount.snap import strong_snap
from vecdec_py.tcount.stop import Stop, raised_after
from vecdec_py.tcount.strategies import exact, osd_order, recursive, snap
from vecdec_py.tcount.task import Strategy, Task, in_many_bases
from vecdec_py.tcount.todd.walk import Budget, walk
from vecdec_py.tcount.tohpe import load_tohpe
from vecdec_py.tcount.words import Word, dense, difference, is_codeword

_STRATEGIES: dict[str, Strategy] = {"auto": auto, "todd": todd, "ml-exact": exact}


class Answer(NamedTuple):
    residual: Masks
    depth: int
    strategy: str
    """What `auto` chose."""
    is_optimal: bool
    """Whether it is proved that no residual is lighter."""


def decode_words(words: Sequence[Word], settings: RmSettings) -> Generator[Answer, None, None]:
    """The answers, in order. Every word is checked before the first is decoded. Closing the generator ends the work."""
    for word in words:
        check_size(word, settings)
    bases = [_base_residual(word, settings) for word in words]
    _load_kernels(words, settings)
    threads = settings["threads"] or usable_cores()
    # Under a time limit, a word has all the threads to itself.
    side_by_side, pending = (threads if settings["time_ms"] is None else 1), deque[tuple[Future[Answer], Stop]]()
    with ThreadPoolExecutor(threads, "vecdec") as trials, ThreadPoolExecutor(side_by_side, "vecdec") as searches:
        try:
            for word, base in zip(words, bases, strict=True):
                task = Task(word, settings, Stop(), trials.map if threads > 1 else map, base)
                pending.append((searches.submit(_decode, task), task.stop))
                while pending and (len(pending) > 32 * threads or word is words[-1] or pending[0][0].done()):
                    yield pending[0][0].result()
                    pending.popleft()
        finally:
            for future, stop in pending:
                future.cancel()
                stop.raised = True


def _base_residual(word: Word, settings: RmSettings) -> Masks | None:
    if settings["base"] is None:
        return None
    bits = bits_of("base", settings["base"])
    if len(bits) != 2**word.n - 1:
        raise InputError(f"base has {len(bits):,} bits, but the word has {2**word.n - 1:,}.")
    codeword = (np.flatnonzero(bits) + 1).view(np.uint64)
    if not is_codeword(codeword, word.n, word.r):
        raise InputError(
            f"base is not a codeword of RM({word.r}, {word.n})*. Give one, such as a word XOR its residual."
        )
    return difference(word.masks, codeword)


def _load_kernels(words: Sequence[Word], settings: RmSettings) -> None:
    """Compile on the caller's thread, where Ctrl-C works, and before any clock starts."""
    strategy, stop = settings["strategy"], Stop()
    toy = Word(5, 1, as_masks(range(1, 13)))
    matroid_depth(toy.masks, toy.n)
    words = [word for word in words if not _is_trivial(word)]
    if not words:
        return
    if strategy in ("auto", "ml-exact"):
        nearest(toy, stop)
    if strategy == "auto":
        words = [word for word in words if not is_small(word)]
    if strategy != "ml-exact" and words:
        Beam(toy.n, toy.r, 1, stop).decode(dense(toy.masks, toy.n))
    if strategy in ("auto", "todd") and any(word.r == word.n - 4 for word in words):
        load_walks()
        if any(2 * len(word.masks) >= MANY_MASKS for word in words):
            load_tohpe()
    if osd_order(settings):
        osd(toy, toy.masks, singles=True, pairs=0, triples=0, stop=stop)
    if settings["snap_strong"] and (settings["snap"] or strategy in REFINING_STRATEGIES):
        strong_snap(toy, toy.masks, pool=1, nodes=0, milliseconds=0, stop=stop)


def load_walks() -> None:
    """The part of `_load_kernels` that `todd` needs."""
    masks, n, stop = as_masks(range(1, 13)), 5, Stop()
    matroid_depth(masks, n)
    Beam(n, n - 4, 1, stop).decode(dense(masks, n))
    walk(masks, n, Budget(0, 0, 0), 0, stop)
    moments(masks, n)
    fewer_terms(masks, work=0, key=0, stop=stop)


def _is_trivial(word: Word) -> bool:
    return word.r < 0 or word.num_checks == 0 or len(word.masks) <= word.radius


def _decode(task: Task) -> Answer:
    word, settings, best = task.word, task.settings, task.new_best()
    if _is_trivial(word):
        if word.num_checks == 0:
            best.offer(as_masks([]))
        if settings["strategy"] == "auto":
            best.candidate.strategy = "ml-exact"
        best.floor = best.candidate.distance
    else:
        # A search that is cut short might not get as far as this.
        if settings["time_ms"] is not None and _is_in_code(word.masks, word):
            best.offer(as_masks([]))
        with raised_after(task.stop, settings["time_ms"]):
            _search(task, best)
    if settings["check_contracts"]:
        _check_contracts(word, best.residual)
    return Answer(best.residual, best.candidate.depth, best.candidate.strategy, best.is_optimal)


def _search(task: Task, best: Best) -> None:
    settings = task.settings
    strategy = _STRATEGIES.get(settings["strategy"], recursive)

    def then_snap(task: Task, best: Best) -> None:
        strategy(task, best)
        snap(task, best)

    if settings["time_ms"] is not None and strategy is recursive:
        # A long list has nothing to show until it ends.
        one_path: RmSettings = {**settings, "strategy": "dumer", "list_size": 1}
        recursive(dataclasses.replace(task, settings=one_path, base=None), best)
    in_many_bases(then_snap if settings["snap"] else strategy, task, best, settings["gl_trials"])


def _is_in_code(masks: Masks, word: Word) -> bool:
    """Whether the masks are a codeword of the code that the word is decoded in."""
    return is_codeword(masks, word.n, word.r) if word.n <= MOST_DENSE_QUBITS else not moments(masks, word.n).any()


def _check_contracts(word: Word, residual: Masks) -> None:
    is_a_set = len(np.unique(residual[residual != 0])) == len(residual)
    heaviest = 0 if _is_in_code(word.masks, word) else len(word.masks)
    if not (is_a_set and len(residual) <= heaviest and _is_in_code(difference(word.masks, residual), word)):
        raise AssertionError(f"a residual breaks the decoder's contracts at n={word.n}, r={word.r}. This is a bug.")
