import functools
import json

import numpy as np
import pymatching
import pytest
import stim
from solver_checks import (
    all_patterns,
    assert_independent_of_batch,
    assert_truthful,
    failures,
    lightest_weights,
    memory_experiment,
    model_of,
    random_changes,
    random_model,
    solver_for,
)

from vecdec_py import Decoder, InputError, SinterDecoder
from vecdec_py.decoding.batch import IMPOSSIBLE, SOLVED, UNSOLVED, Batch, WeightChanges
from vecdec_py.decoding.engines.multipass.correlations import new_correlations, reweight, rules_of
from vecdec_py.decoding.engines.multipass.decomposition import decompose
from vecdec_py.errors import InputWarning
from vecdec_py.kernels.arrays import Sparse, pack_words
from vecdec_py.model.structure.bases import infer_bases

EXACT = {"decoder": "multipass", "inner": "astar", "preset": "exact", "pqlimit": 100_000, "bound": 0}
PAIR = "error(0.1) D0 L0\nerror(0.1) D1\nerror(0.1) D0 D1 L0\n"


def multipass(dem, **options):
    return Decoder.from_detector_error_model(
        stim.DetectorErrorModel(dem) if isinstance(dem, str) else dem, **EXACT | options
    )


@functools.cache
def decomposable_models(count):
    """Random models, in two or three classes, that do not need refusing."""
    found = []
    for seed in range(1000):
        model, labels = random_model(seed), np.arange(6) % (2 + seed % 2)
        try:
            found.append((model, labels, decompose(model, labels)))
        except InputError:
            continue
        if len(found) == count:
            return found
    raise AssertionError("too few models decompose")


def test_pieces_add_up_to_their_mechanism():
    surface = model_of(memory_experiment(5, 0.008, 300)[0])
    for model, _, found in [*decomposable_models(8), (surface, None, decompose(surface, "auto"))]:
        for field, width in ("detectors", model.num_detectors), ("observables", model.num_observables):
            sums = found.pieces.xor_of(getattr(found, field).packed(width))
            assert (sums == getattr(model, field).packed(width)).all()
        assert (found.classes[found.detectors.indices] == found.piece_classes[found.detectors.owners]).all()


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        (["D0 L0", "D1 L1", "D0 D1 L0 L1"], [[0], [1]]),
        (["D0", "D0 L0", "D1 L1", "D0 D1 L0 L1"], [[0], [1]]),
        (["D0 L0", "D0 D1 L1"], [[0], [0, 1]]),
        (["D0 L0", "D0 D1 D2 L0"], [[0], [], []]),
        (["D0 D1 L0"], None),
        (["D0", "D1", "D0 D1 L0"], None),
    ],
)
def test_observables_are_shared_among_the_pieces(lines, expected):
    model = model_of("\n".join(f"error(0.1) {line}" for line in lines))
    if expected is None:
        with pytest.raises(InputError, match="cannot share the observables of the error D0 D1 L0"):
            decompose(model, range(model.num_detectors))
        assert len(decompose(model, "auto").labels) == 1
        return
    found = decompose(model, range(model.num_detectors))
    assert [found.observables.row(piece).tolist() for piece in found.pieces.row(len(lines) - 1)] == expected


@pytest.mark.kernels
def test_a_piece_takes_its_highest_conditional():
    model = model_of("""
        error(0.2) D0
        error(0.01) D1
        error(0.001) D2
        error(0.002) D3
        error(0.02) D0 D2
        error(0.001) D1 D2
        error(0.03) D1 D3
    """)
    found = decompose(model, [0, 0, 1, 1])
    correlations = new_correlations(model, found, rules_of(found))

    def changes(pieces, given=None):
        result = reweight(correlations, range(2, 4), Sparse.from_rows([pieces]), given)
        return dict(zip(result.mechanisms.indices.tolist(), 1 / (1 + np.exp(result.weights)), strict=True))

    def odd(*chances):
        return (1 - np.prod(1 - 2 * np.array(chances))) / 2

    erased = WeightChanges(Sparse.from_rows([[4]]), np.log([0.9 / 0.1]))
    assert changes([], erased) == pytest.approx({0: odd(0.001, 0.1, 0.001)})
    assert changes([0], erased) == pytest.approx({0: 0.1 / odd(0.2, 0.1)})
    assert changes([]) == {}
    assert changes([1]) == pytest.approx({0: 0.001 / odd(0.01, 0.001, 0.03), 1: 0.499})
    assert changes([0, 1]) == changes([1, 0]) == pytest.approx({0: 0.02 / odd(0.2, 0.02), 1: 0.499})


@pytest.mark.kernels
@pytest.mark.parametrize("passes", [1, 2, 3])
def test_the_answer_is_an_error_of_the_full_model(passes):
    shots, origins = all_patterns(6), set()
    for seed, (model, labels, _) in enumerate(decomposable_models(10)):
        solver = solver_for(model, classes=labels, passes=passes, **EXACT)
        for changes, weights in random_changes(model, len(shots), seed), (None, None):
            solutions = solver.solve(Batch(pack_words(shots), changes))
            assert_truthful(model, shots, solutions, weights)
            assert (solutions.statuses == np.where(np.isinf(lightest_weights(model, shots)), IMPOSSIBLE, SOLVED)).all()
            origins |= set(solutions.origins)
    assert origins == {0, 1}


def test_pieces_that_fit_together_become_one_mechanism():
    assert multipass(PAIR, classes=[0, 1]).solve_batch([[1, 1], [1, 0]]).errors.tolist() == [[0, 0, 1], [1, 0, 0]]


@pytest.mark.parametrize("inner", ["ris", "bp", "bposd", "astar"])
def test_any_inner_decoder(inner):
    dem, events, _ = memory_experiment(5, 0.008, 300)
    model = model_of(dem)
    solver = solver_for(model, decoder="multipass", inner=inner)
    solutions = solver.solve(Batch(pack_words(events)))
    assert_truthful(model, events, solutions)
    assert set(solutions.statuses) == ({SOLVED, UNSOLVED} if inner == "bp" else {SOLVED})
    assert not solutions.origins.any()
    assert_independent_of_batch(solver, events[:40])


@pytest.mark.parametrize("passes", [2, 3])
def test_static_and_causal_predict_alike(passes):
    dem, events, _ = memory_experiment(5, 0.008, 300)
    static, causal = (multipass(dem, passes=passes, strategy=s).decode_batch(events) for s in ("static", "causal"))
    assert (static == causal).all()


def test_one_pass_is_matching_on_one_basis():
    dem, events, _ = memory_experiment(5, 0.008, 300)
    kept = infer_bases(model_of(dem)) == 0
    projected = stim.DetectorErrorModel(f"detector D{dem.num_detectors - 1}")
    for line in dem.flattened():
        groups = line.target_groups() if line.type == "error" else []
        targets = set()
        for target in (target for group in groups for target in group):
            targets ^= {str(target)} if target.is_logical_observable_id() or kept[target.val] else set()
        projected += stim.DetectorErrorModel(f"error({line.args_copy()[0]}) {' '.join(targets)}" if targets else "")
    expected = pymatching.Matching.from_detector_error_model(projected).decode_batch(events & kept)
    assert (multipass(dem, passes=1).decode_batch(events) == expected).all()


def test_two_passes_beat_one_and_match_correlated_matching():
    dem, events, flips = memory_experiment(5, 0.007, 12_000)
    one, two = (
        failures(Decoder.from_detector_error_model(dem, decoder="multipass", passes=passes), events, flips)
        for passes in (1, 2)
    )
    peer = pymatching.Matching.from_detector_error_model(dem, enable_correlations=True)
    assert two < 0.88 * one
    assert two < 1.05 * (peer.decode_batch(events, enable_correlations=True) != flips).sum()


def test_the_plan():
    dem = memory_experiment(3, 0.01, 3000)[0]
    assert multipass(PAIR, classes=[7, 3], passes=3).plan.partition("engine: multipass\n")[2].splitlines() == [
        "classes: 2, from the caller",
        "class 3: 1 detector, 1 piece, 1 rule into it",
        "class 7: 1 detector, 1 piece, 1 rule into it, decides the prediction",
        "pass 1: class 7",
        "pass 2: class 3",
        "pass 3: class 7",
    ]
    assert multipass(dem).plan.endswith("pass 1: class 1\npass 2: class 0")
    assert multipass(dem, strategy="static").plan.endswith("pass 1: class 0, class 1\npass 2: class 0, class 1")
    assert Decoder.from_detector_error_model(dem, decoder="bp").plan.endswith("engine: bp")


def test_separate_blocks_share_a_few_classes():
    decoder = multipass("repeat 50 {\nerror(0.1) D0 L0\nerror(0.1) D0 D1\nshift_detectors 2\n}")
    shots = np.random.default_rng(0).integers(0, 2, (20, 100))
    assert "engine: multipass\nclasses: 8," in decoder.plan
    assert (decoder.decode_batch(shots)[:, 0] == shots.sum(axis=1) % 2).all()


def test_a_single_class_is_decoded_whole_with_a_warning():
    with pytest.warns(InputWarning, match="one class"):
        assert multipass("error(0.1) D0 D1 L0").decode([1, 1]) == [1]


def test_a_single_class_keeps_the_inner_decoders_effort():
    dem, events, _ = memory_experiment(5, 0.008, 300)
    with pytest.warns(InputWarning, match="one class"):
        whole = Decoder.from_detector_error_model(dem, decoder="multipass", classes=[0] * dem.num_detectors)
    assert (whole.decode_batch(events) == Decoder.from_detector_error_model(dem).decode_batch(events)).all()


def tagged(*tags):
    escaped = (json.dumps(tag).replace("]", r"\C") for tag in tags)
    return PAIR + "\n".join(f"detector[{tag}] D{detector}" for detector, tag in enumerate(escaped))


@pytest.mark.parametrize(
    ("dem", "source"),
    [
        (tagged({"basis": "Z"}, {"md": {"basis": "X"}}), "tags"),
        (tagged({"basis": "X", "measure_basis": "Z"}, {"basis": "Z", "md": {"measure_basis": "X"}}), "tags"),
        (tagged({"basis": "Z"}) + "\ndetector(0, 0, 0, 2) D1", "tags"),
        (PAIR + "detector(0, 0, 0, 3) D0\ndetector(0, 0, 0, 2) D1", "coordinates"),
    ],
)
def test_classes_from_notes(dem, source):
    for option in source, "auto":
        found = decompose(model_of(dem), option)
        assert (found.source, found.classes.tolist()) == (source, [1, 0])


def test_a_fourth_coordinate_that_is_time_is_passed_over():
    dem = memory_experiment(5, 0.008, 300)[0]
    errors = "\n".join(str(line) for line in dem.flattened() if line.type == "error")
    notes = "".join(f"\ndetector({x}, {y}, 0, {t}) D{d}" for d, (x, y, t) in dem.get_detector_coordinates().items())
    assert decompose(model_of(errors + notes), "auto").source == "infer"


def test_python_may_name_the_bases_as_a_file_does():
    for source in ["Z", "X"], lambda detector, *_: "ZX"[detector]:
        assert decompose(model_of(PAIR), source).classes.tolist() == [1, 0]


def test_classes_from_a_function_or_a_file(tmp_path):
    model = model_of(PAIR + "detector[late](4, 5) D0")
    assert decompose(model, lambda *seen: int(seen == (0, [4, 5], "late"))).classes.tolist() == [1, 0]
    for text in "Z\nX\n", "\ufeff# bases\r\n9, 2  # two\r\n\r\n", "z x":
        (tmp_path / "labels").write_text(text, newline="")
        for name in tmp_path / "labels", str(tmp_path / "labels"):
            assert decompose(model, name).classes.tolist() == [1, 0]
    (tmp_path / "labels").write_text("0\n-1\n")
    with pytest.raises(InputError, match="labels, line 2: '-1' is no label"):
        decompose(model, tmp_path / "labels")


@pytest.mark.parametrize(
    ("dem", "options", "message"),
    [
        (PAIR, {"classes": "tags"}, "D0 has the tag ''"),
        (tagged({"basis": "Z"}, {"basis": "Y"}), {"classes": "tags"}, "D1 has the tag"),
        (PAIR + "detector(0, 0, 0, 6) D0", {"classes": "coordinates"}, "needs a fourth"),
        (PAIR, {"classes": "infre"}, "Name a file of labels, or one of"),
        (PAIR, {"classes": [0]}, "1 labels, but the model has 2 detectors"),
        (PAIR, {"classes": lambda *_: -1}, "gives D0 the label -1"),
        (PAIR, {"classes": [0, 0.5]}, "gives D1 the label 0.5"),
        (PAIR, {"classes": 2}, "expected one of"),
        (PAIR, {"classes": {0: 1, 1: 1}}, "of type dict"),
        (PAIR, {"classes": ["X", "Y"]}, "gives D1 the label 'Y'"),
        (PAIR, {"osd_order": 2}, "use inner=bposd"),
        (PAIR, {"passes": 1, "strategy": "static"}, "no effect with passes=1"),
    ],
)
def test_refusals(dem, options, message):
    with pytest.raises(InputError, match=message):
        multipass(dem, **options)


def test_sinter_refuses_a_classifier_that_cannot_reach_its_workers():
    with pytest.raises(InputError, match="cannot be pickled"):
        SinterDecoder(decoder="multipass", classes=lambda *_: 0)
