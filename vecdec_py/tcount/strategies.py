"""The strategies that work on all 2^n - 1 positions of a word."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from vecdec_py.kernels.arrays import Bytes
from vecdec_py.options.option import LARGEST_INTEGER
from vecdec_py.options.rm import REFINING_STRATEGIES, RmSettings
from vecdec_py.tcount.beam import Beam, beam_work
from vecdec_py.tcount.exact import nearest
from vecdec_py.tcount.masks import Masks
from vecdec_py.tcount.osd import osd, osd_work
from vecdec_py.tcount.policy import Best
from vecdec_py.tcount.snap import light_snap, strong_snap
from vecdec_py.tcount.task import Task
from vecdec_py.tcount.words import Word, dense, image_table, sparse

_CONTENDERS = 32
"""How many results of a list are compared by depth."""


def exact(task: Task, best: Best) -> None:
    best.offer(residual := nearest(task.word, task.stop), "ml-exact")
    if not task.stop.raised:
        best.floor = len(residual)


def recursive(task: Task, best: Best) -> None:
    """Every strategy that starts from the beam, by the name in the settings."""
    strategy = task.settings["strategy"]
    baselines = [] if task.base is None else [task.base]
    if task.base is None or strategy.startswith("beam-osd"):
        baselines += _offer_list(task, best, task.settings["osd_top"] or 1)
    if task.base is not None:
        best.offer(task.base)
    if best.is_optimal:
        return
    if strategy == "dumer-list-chase":
        _chase(task, best, baselines[0])
    if strategy.startswith("rpa"):
        _rpa(task, best)
    if strategy in REFINING_STRATEGIES:
        snap(task, best)
        baselines = [best.residual]
    if osd_order(task.settings):
        pairs, triples = osd_caps(task.settings)
        for baseline in baselines:
            if not (best.is_optimal or task.stop.raised):
                best.offer(osd(task.word, baseline, singles=True, pairs=pairs, triples=triples, stop=task.stop))


def recursive_work(word: Word, settings: RmSettings) -> int:
    """Roughly nanoseconds."""
    strategy, one_path, beam = settings["strategy"], beam_work(word.n, 1), beam_work(word.n, settings["list_size"])
    work = beam
    if strategy == "dumer-list-chase":
        work += settings["chase_limit"] * one_path
    if strategy.startswith("rpa"):
        work += len(_rpa_permutations(word.n, settings)) * (settings["rpa_iters"] * word.n * one_path + 2 * beam)
    if osd_order(settings):
        work += (settings["osd_top"] or 1) * osd_work(word, *osd_caps(settings))
    return work


def osd_order(settings: RmSettings) -> int:
    """0 for a strategy without OSD."""
    strategy = settings["strategy"]
    return int(strategy[-1]) if "osd" in strategy else int(strategy in REFINING_STRATEGIES)


def osd_caps(settings: RmSettings) -> tuple[int, int]:
    """How many pairs and triples to try."""
    order = osd_order(settings)
    pairs, triples = (settings[name] or LARGEST_INTEGER for name in ("max_pairs", "max_triples"))
    return pairs * (order >= 2), triples * (order >= 3)


def snap(task: Task, best: Best) -> None:
    word, settings, pool = task.word, task.settings, task.settings["snap_pool"]
    if not (best.is_optimal or task.stop.raised):
        best.offer(light_snap(word, best.residual, pool=pool, most_rows=settings["snap_t"]))
    if settings["snap_strong"] and not (best.is_optimal or task.stop.raised):
        nodes, milliseconds = settings["snap_node_limit"], settings["snap_time_ms"]
        best.offer(strong_snap(word, best.residual, pool=pool, nodes=nodes, milliseconds=milliseconds, stop=task.stop))


def _offer_list(task: Task, best: Best, wanted: int) -> list[Masks]:
    """Offer the results of the beam. Returns the residuals of the first few."""
    word, bits = task.word, dense(task.word.masks, task.word.n)
    beam = Beam(word.n, word.r, task.settings["list_size"], task.stop)
    residuals = beam.decode(bits, max(wanted, _CONTENDERS)) ^ bits
    _offer_lightest(best, residuals)
    return [sparse(residual) for residual in residuals[:wanted]]


def _offer_lightest(best: Best, residuals: Bytes) -> None:
    weights = np.count_nonzero(residuals[:, 1:], axis=1)
    for row in np.argsort(weights, kind="stable"):
        if weights[row] <= best.candidate.distance or not best.policy.is_plain:
            best.offer(sparse(residuals[row]))


def _chase_patterns(positions: list[int], most_flips: int, limit: int) -> Iterator[tuple[int, ...]]:
    """Single flips leave half of the limit to pairs, if there are to be pairs."""
    positions = positions[:limit]
    num_pairs = min(limit // 2, math.comb(len(positions), 2)) if most_flips > 1 else 0
    singles = itertools.combinations(positions[: limit - num_pairs], 1)
    return itertools.islice(itertools.chain(singles, itertools.combinations(positions, 2) if num_pairs else ()), limit)


def _chase(task: Task, best: Best, residual: Masks) -> None:
    word, settings = task.word, task.settings
    bits, one_path = dense(word.masks, word.n), Beam(word.n, word.r, 1, task.stop)
    for pattern in _chase_patterns(residual.tolist(), settings["chase_t"], settings["chase_limit"]):
        if task.stop.raised:
            return
        flipped = bits.copy()
        flipped[list(pattern)] ^= 1
        _offer_lightest(best, one_path.decode(flipped) ^ bits)


def _swapped(qubits: list[int], one: int, other: int) -> list[int]:
    qubits = qubits.copy()
    qubits[one], qubits[other] = qubits[other], qubits[one]
    return qubits


def _rpa_permutations(n: int, settings: RmSettings) -> list[list[int]]:
    """The images of the qubits under each permutation that RPA runs in."""
    images = [[1 << qubit for qubit in range(n)]]
    if settings["strategy"].startswith("rpa2"):
        images += [_swapped(images[0], 0, i) for i in range(1, n)]
        images += [_swapped(images[i], 1, j) for i, j in itertools.combinations(range(1, n), 2)]
    return images[: settings["max_perms"] or None]


def _rpa(task: Task, best: Best) -> None:
    word, settings = task.word, task.settings
    one_path, beam = (Beam(word.n, word.r, size, task.stop) for size in (1, settings["list_size"]))
    bits = dense(word.masks, word.n)
    for images in _rpa_permutations(word.n, settings):
        voted = bits
        for _ in range(settings["rpa_iters"]):
            votes = np.zeros_like(bits)
            for qubit in range(word.n):
                if task.stop.raised:
                    return
                table = image_table(_swapped(images, qubit, word.n - 1))
                votes[table] += one_path.decode(voted[table])[0]
            voted = np.where(2 * votes == word.n, voted, 2 * votes > word.n)
        table = image_table(images)
        for source in bits, voted:
            listed = beam.decode(source[table], _CONTENDERS)
            codewords = np.empty_like(listed)
            codewords[:, table] = listed
            _offer_lightest(best, codewords ^ bits)
