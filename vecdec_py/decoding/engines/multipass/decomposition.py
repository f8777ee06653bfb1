"""Cut each mechanism into *pieces*, one for each class of detectors that it touches, which add up to it.

A piece is *whole* if some mechanism is exactly that piece, and otherwise a *remnant*.
"""

import contextlib
import functools
import itertools
from typing import Any, NamedTuple

import numpy as np

from vecdec_py.decoding.engines.multipass.labels import detector_labels
from vecdec_py.errors import InputError
from vecdec_py.kernels.arrays import Floats, Int64s, Sparse, Words, starts_of, unpack_words
from vecdec_py.kernels.elimination import NONE
from vecdec_py.model.structure.pieces import cut, number_pieces
from vecdec_py.model.tables import ErrorModel, ErrorTable, equal_rows, merged_probabilities, notes_by_place

_MOST_COMBINATIONS = 10_000


class Decomposition(NamedTuple):
    source: str
    """Where the classes came from."""
    labels: Int64s
    """By class."""
    classes: Int64s
    """By detector."""
    class_starts: Int64s
    """Pieces are numbered class by class."""
    pieces: Sparse
    """By mechanism."""
    # By piece.
    detectors: Sparse
    observables: Sparse
    probabilities: Floats
    wholes: Int64s
    """The mechanism that is exactly this piece, or NONE."""

    @property
    def piece_classes(self) -> Int64s:
        return np.repeat(np.arange(len(self.labels)), np.diff(self.class_starts))


def decompose(model: ErrorModel, source: Any) -> Decomposition:
    """`source` is the `classes` option."""
    if not isinstance(source, str) or source != "auto":
        name = source if isinstance(source, str) else "the caller"
        return _decompose(model, detector_labels(model, source), name)
    has_tags = any("basis" in note.tag for note in model.table.notes().values())
    for name in ("tags" if has_tags else "coordinates", "infer"):
        with contextlib.suppress(InputError):
            found = _decompose(model, detector_labels(model, name), name)
            # A fourth coordinate may mean something else. Cutting along it then leaves remnants, or nothing.
            has_remnants = 10 * np.count_nonzero(found.wholes == NONE) > len(found.wholes)
            if name != "coordinates" or (len(found.labels) > 1 and not has_remnants):
                return found
    return _decompose(model, np.zeros(model.num_detectors, np.int64), "infer")


def _decompose(model: ErrorModel, detector_labels: Int64s, source: str) -> Decomposition:
    is_used = model.mechanisms.sizes > 0
    labels = np.unique(detector_labels[is_used]) if is_used.any() else np.zeros(1, np.int64)
    classes = np.where(is_used, np.searchsorted(labels, detector_labels), 0)

    parts = cut(model.detectors, classes)
    observables = _sparse_of(_assign_observables(model, parts.detectors, parts.by_mechanism))
    piece_of, examples = number_pieces(parts.bases, parts.detectors, observables)
    pieces = Sparse(parts.by_mechanism.starts, piece_of.astype(np.int32))
    wholes, single = np.full(len(examples), NONE), np.flatnonzero(pieces.sizes == 1)
    wholes[pieces.take(single).indices] = single
    return Decomposition(
        source=source,
        labels=labels,
        classes=classes,
        class_starts=starts_of(np.bincount(parts.bases[examples], minlength=len(labels))),
        pieces=pieces,
        detectors=parts.detectors.take(examples),
        observables=observables.take(examples),
        probabilities=merged_probabilities(model.probabilities[pieces.owners], piece_of, len(examples)),
        wholes=wholes,
    )


def _sparse_of(words: Words) -> Sparse:
    rows, places = np.nonzero(words)
    entries, bits = np.nonzero(unpack_words(words[rows, places, None], 64))
    return Sparse.from_pairs(rows[entries], 64 * places[entries] + bits, len(words))


def _assign_observables(model: ErrorModel, parts: Sparse, owned: Sparse) -> Words:
    """Each part's observables. Its *options* are those of the one-part mechanisms with its detectors."""
    words, owners, shapes = model.observable_words, owned.owners, equal_rows(parts)
    is_alone = owned.sizes[owners] == 1
    alone = np.flatnonzero(is_alone)
    alone = alone[np.lexsort((model.weights[owners[alone]], shapes[alone]))]
    options = Sparse(starts_of(np.bincount(shapes[alone], minlength=len(shapes))), owners[alone].astype(np.int32))

    is_remnant = options.sizes[shapes] == 0
    assigned = np.zeros((len(shapes), words.shape[1]), np.int64)
    assigned[~is_remnant] = words[options.indices[options.starts[shapes[~is_remnant]]]]
    assigned[is_alone] = words[owners[is_alone]]
    leftovers = words ^ owned.xor_of(assigned)
    absorbs = is_remnant & (np.bincount(owners[is_remnant], minlength=len(words))[owners] == 1)
    assigned[absorbs], leftovers[owners[absorbs]] = leftovers[owners[absorbs]], 0

    for mechanism in np.flatnonzero(leftovers.any(axis=1) & (owned.sizes > 0)).tolist():
        known = [part for part in owned.row(mechanism) if not is_remnant[part]]
        combinations = itertools.product(*(options.row(shapes[part]) for part in known))
        for combination in itertools.islice(combinations, _MOST_COMBINATIONS):
            if (np.bitwise_xor.reduce(words[list(combination)], axis=0) == words[mechanism]).all():
                assigned[known] = words[list(combination)]
                break
        else:
            targets = [f"D{detector}" for detector in model.detectors.row(mechanism)]
            targets += [f"L{observable}" for observable in model.observables.row(mechanism)]
            raise InputError(
                f"decoder=multipass cannot share the observables of the error {' '.join(targets)} among its "
                "detectors' classes. Use other classes, or decoder=ris."
            )
    return assigned


def class_models(model: ErrorModel, decomposition: Decomposition) -> list[tuple[Int64s, ErrorModel]]:
    """Each class's detectors, and the model of its pieces on them."""
    members = Sparse.from_pairs(decomposition.classes, np.arange(model.num_detectors), len(decomposition.labels))
    places = np.empty(model.num_detectors, np.int32)
    places[members.indices] = np.arange(model.num_detectors) - members.starts[members.owners]
    notes, models = functools.cache(model.table.notes), []
    for number, (start, end) in enumerate(itertools.pairwise(decomposition.class_starts)):
        detectors, rows = members.row(number).astype(np.int64), np.arange(start, end)
        pieces = decomposition.detectors.take(rows)
        table = ErrorTable(
            num_detectors=len(detectors),
            num_observables=model.num_observables,
            detectors=Sparse(pieces.starts, places[pieces.indices]),
            observables=decomposition.observables.take(rows),
            probabilities=decomposition.probabilities[rows],
            notes=functools.partial(notes_by_place, notes, detectors),
        )
        models.append((detectors, ErrorModel.from_table(table)))
    return models
