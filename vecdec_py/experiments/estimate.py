"""Carry out `vecdec estimate`: read the lists, search, and sum up."""

import contextlib
import os
import sys
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from vecdec_py.distance.algebra import NO_ROWS, first_odd_overlap, odd_overlaps, product
from vecdec_py.distance.collection import Collection, Limits
from vecdec_py.distance.estimates import exact_chances
from vecdec_py.distance.scan import UNLIMITED
from vecdec_py.distance.search import Search
from vecdec_py.errors import InputError, counted, warn
from vecdec_py.experiments.points.matrices import check_independence, checks_of, observables_of
from vecdec_py.experiments.points.problem import Problem, load_single_problem
from vecdec_py.experiments.shots.sampling import fresh_seed
from vecdec_py.formats.channels import has_heralds
from vecdec_py.formats.codeword_lists import read_codewords
from vecdec_py.formats.inputs import label_of
from vecdec_py.formats.stim_files import read_circuit
from vecdec_py.kernels.arrays import Floats, Sparse, starts_of
from vecdec_py.model.structure.conditions import refuse_conditional
from vecdec_py.model.structure.heralds import exclusive_heralds
from vecdec_py.model.tables import ErrorModel, equal_rows
from vecdec_py.options.cores import usable_cores
from vecdec_py.options.estimate import USUAL_MOST_WORDS, EstimateSettings
from vecdec_py.options.models import has_priors

if sys.platform != "win32":
    import fcntl


class Summary(NamedTuple):
    """The fields are keys of the JSON report."""

    distance: int | None
    witness: list[int] | None
    """The likeliest of the lightest words, as rows of the table."""
    words_at_distance: int
    words: int
    # None without priors, or with heralds.
    bhattacharyya_sum: float | None = None
    bhattacharyya_max: float | None = None
    exact_sum: float | None = None
    exact_max: float | None = None


class Estimation:
    """Building one reads and checks the model and the lists; `search.rounds` does the work."""

    def __init__(self, settings: EstimateSettings, lists: list[str]) -> None:
        self._settings = settings
        self.problem = problem = load_single_problem(settings)
        if problem.table.num_observables == 0:
            raise InputError(
                f"{label_of(problem.name)} has no observable, so no word is logical. Add one to it "
                "(OBSERVABLE_INCLUDE in a circuit, L0 in a model)."
            )
        if problem.table.num_rows == 0:
            warn(f"{label_of(problem.name)} has no noise, and words are made of faults. Add noise of any strength.")
        refuse_conditional(problem.table)
        check_independence(problem.table, settings, only_counts=True)
        self.has_heralds = _is_heralded(problem, settings["fcircuit"])
        """The sums would let two exclusive cases of an erasure happen together, so they are not given."""
        self._model = ErrorModel.from_table(problem.table)
        output = settings["outC"]
        self.grown_list = next((name for name in lists if _is_same_file(name, output)), None)
        """The list that is both read and replaced, which other jobs may grow meanwhile."""
        self._version_read = _version_of(self.grown_list)
        listed = Sparse.concatenate([NO_ROWS, *map(self._read, lists)])
        words, self._idle_words = self._as_mechanisms(listed)
        self.seed: int = settings["seed"] or fresh_seed()
        limits = _limits(settings, words)
        self.search = Search(Collection.empty(self._model, limits), self.seed, settings["threads"] or usable_cores())
        self.search.include(words)

    def include_other_jobs(self) -> None:
        """Take in the words that `grown_list` has gained since it was read."""
        if self.grown_list is None or _version_of(self.grown_list) == self._version_read:
            return
        own = self.search.collection
        theirs, self._idle_words = self._as_mechanisms(
            Sparse.concatenate([self._read(self.grown_list), self._idle_words])
        )
        words = Sparse.concatenate([own.words, theirs])
        self.search.collection = Collection.empty(self._model, _limits(self._settings, words))
        self.search.include(words)
        if own.has_overflowed:
            self.search.collection = self.search.collection._replace(has_overflowed=True)

    def summary(self) -> Summary:
        collection, (words, bounds) = self.search.collection, self._usable_words()
        lightest = np.flatnonzero(collection.words.sizes == collection.lightest)
        summary = Summary(None, None, int(np.count_nonzero(words.sizes == collection.lightest)), words.num_rows)
        if len(lightest):
            witness = self._as_lines(collection.words.take(lightest[[collection.bounds[lightest].argmax()]]))
            summary = summary._replace(distance=collection.lightest, witness=sorted(witness.indices.tolist()))
        if self.has_heralds or not has_priors(self._settings):
            return summary
        chances = exact_chances(self._model, words)
        return summary._replace(
            bhattacharyya_sum=float(bounds.sum()),
            bhattacharyya_max=float(bounds.max(initial=0)),
            exact_sum=float(chances.sum()),
            exact_max=float(chances.max(initial=0)),
        )

    @property
    def num_idle_words(self) -> int:
        return self._idle_words.num_rows

    def stored_words(self) -> Sparse:
        """The words to write, as rows of the table, by weight and then by position."""
        words = Sparse.concatenate([self._as_lines(self._usable_words()[0]), self._idle_words])
        sizes, parts = words.sizes, [NO_ROWS.indices]
        for size in np.unique(sizes).tolist():
            rows = np.sort(words.indices[words.starts[:-1][sizes == size, None] + np.arange(size)], axis=1)
            as_text = rows.astype(">u4").view(f"S{4 * size}").ravel()  # sorts as the positions do
            parts.append(rows[np.argsort(as_text)].ravel())
        return Sparse(starts_of(np.sort(sizes)), np.concatenate(parts))

    def _usable_words(self) -> tuple[Sparse, Floats]:
        """The words within the limit on weight, and their Bhattacharyya bounds."""
        collection = self.search.collection
        if collection.lightest > collection.limits.ceiling:
            return NO_ROWS, np.zeros(0)
        return collection.words, np.exp(collection.bounds)

    def _read(self, name: str) -> Sparse:
        if _is_same_file(name, self._settings["outC"]) and not os.path.lexists(name):
            return NO_ROWS
        table, model = self.problem.table, label_of(self.problem.name)
        label, words, lines = read_codewords(name, table.num_rows)
        cure = "Check that the list was made from this model, with its mechanisms in the same order."
        if found := first_odd_overlap(words, checks_of(table)):
            raise InputError(f"{label}, line {lines[found[0]]}: this word fires D{found[1]} of {model}.\n{cure}")
        if len(trivial := np.flatnonzero(~odd_overlaps(words, observables_of(table)))):
            raise InputError(f"{label}, line {lines[trivial[0]]}: this word flips no observable of {model}.\n{cure}")
        return words

    def _as_mechanisms(self, words: Sparse) -> tuple[Sparse, Sparse]:
        """The words that can happen; and, still as rows of the table, those that need a mechanism with p = 0 or 1."""
        table = self.problem.table
        if words.num_rows == 0:
            return words, words
        mechanisms = self._model.mechanisms_by_row()
        is_certain = (mechanisms < 0) & (table.detectors.sizes + table.observables.sizes > 0)
        is_idle = np.bincount(words.owners, is_certain[words.indices], words.num_rows) > 0
        idle = words.take(np.flatnonzero(is_idle))
        idle = idle.take(np.unique(equal_rows(idle), return_index=True)[1])
        if idle.num_rows:
            warn(f"{counted(idle.num_rows, 'word')} of finC left out of the result, for a mechanism with p = 0 or 1.")
        by_line = Sparse(starts_of(mechanisms >= 0), mechanisms[mechanisms >= 0])
        return product(words.take(np.flatnonzero(~is_idle)), by_line), idle

    def _as_lines(self, words: Sparse) -> Sparse:
        return Sparse(words.starts, self._model.lines.astype(np.int32)[words.indices])


def _is_heralded(problem: Problem, circuit_name: str | None) -> bool:
    """Under `useP` or `mulP` a problem keeps no circuit."""
    if problem.circuit is None and circuit_name is not None and os.path.isfile(circuit_name):
        return has_heralds(read_circuit(circuit_name))
    return has_heralds(problem.circuit) if problem.circuit else exclusive_heralds(problem.table.short) is not None


def _is_same_file(name: str, output: str | None) -> bool:
    return output is not None and "-" not in (name, output) and os.path.realpath(name) == os.path.realpath(output)


def _version_of(name: str | None) -> tuple[int, ...] | None:
    if name is None or not os.path.isfile(name):
        return None
    status = os.stat(name)
    return status.st_ino, status.st_size, status.st_mtime_ns


@contextlib.contextmanager
def turn_to_replace(name: str) -> Iterator[None]:
    """Keep out other jobs that grow a list. The lock is on its folder, since the file itself gets replaced."""
    with contextlib.ExitStack() as stack:
        if sys.platform != "win32":
            with contextlib.suppress(OSError):  # some file systems have no locks
                folder = os.open(os.path.dirname(os.path.realpath(name)), os.O_RDONLY)
                stack.callback(os.close, folder)
                fcntl.flock(folder, fcntl.LOCK_EX)
        yield


def _limits(settings: EstimateSettings, listed: Sparse) -> Limits:
    """Only a limit that was typed drops words of a list."""
    slack, most_words = settings["dW"] or 0, settings["maxC"]
    return Limits(
        slack=min(slack, UNLIMITED) if slack >= 0 else UNLIMITED,
        floor=int(listed.sizes.max(initial=0)) if settings["dW"] is None else 0,
        ceiling=min(settings["maxW"] or UNLIMITED, UNLIMITED),
        most_words=max(USUAL_MOST_WORDS, listed.num_rows) if most_words is None else most_words or UNLIMITED,
    )
