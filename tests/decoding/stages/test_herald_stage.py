"""Heralds as changes of weight, against exact sums and against models that were built for each shot."""

import functools
from dataclasses import replace

import numpy as np
import pymatching
import pytest
import stim
from heralded_models import conditional, erased, heralds_of, model_of, shots_of
from long_models import folding

from vecdec_py import Decoder, InputError, SinterDecoder
from vecdec_py.decoding.batch import Batch, Needs
from vecdec_py.decoding.stages.matching.matcher import Matcher
from vecdec_py.decoding.syndromes import syndromes_of
from vecdec_py.formats.dem import table_from_dem
from vecdec_py.kernels.arrays import Sparse

SURFACE, REPETITION = "surface_code:rotated_memory_z", "repetition_code:memory"
EVEN, UNEVEN, NO_IDENTITY, TWO = (0.25,) * 4, (0.1, 0.4, 0.2, 0.3), (0, 0.8, 0.1, 0.1), (0, 0.6, 0, 0.4)
KINDS = {"erasures": model_of, "conditions": conditional}
each_kind = pytest.mark.parametrize("kind", KINDS)


@functools.cache
def surface(distance=5, rounds=3, shares=EVEN):
    return erased(SURFACE, distance, rounds, 0.002, 0.02 * np.array(shares), "HERALDED_PAULI_CHANNEL_1")


def decoder_of(circuit, kind, **options):
    decoder = Decoder.from_detector_error_model(KINDS[kind](circuit), threads=1, **options)
    assert f"as {kind}" in decoder.plan
    return decoder


def matrices(dem):
    table = table_from_dem(dem)
    return table.detectors.dense(dem.num_detectors), table.observables.dense(1), table.probabilities


def exact_log_odds(checks, observables, priors, shot):
    """Of no flip, by a sum over the characters of all the detectors and the observable."""
    rows = np.column_stack([checks, observables]).astype(int)
    signs = np.arange(2 ** rows.shape[1])[:, None] >> np.arange(rows.shape[1]) & 1
    biases = np.where(signs @ rows.T % 2, 1 - 2 * priors, 1).prod(axis=1)
    even, odd = (biases @ (-1.0) ** (signs @ np.append(shot, flip)) for flip in (0, 1))
    return np.log(even / odd)


def signed_gaps(result):
    return np.where(result.predictions[:, 0], -result.gaps, result.gaps)


def small_erasures(shares):
    lines = ["error(0.05) D0 L0", "error(0.02) D0 D1", "error(0.03) D1 D2", "error(0.04) D2"]
    for herald, (x, z) in enumerate([("D0 L0", "D1 D2"), ("D0 D1", "D2"), ("D1 L0", "D0 D2"), ("D1 D2", "D0")], 3):
        cases = list(zip(shares, ["", x, z, f"{x} {z}"], strict=True))
        lines += [f"error({0.02 * share}) D{herald} {effect}" for share, effect in cases if share]
        lines += [f"error(0.001) {effect}" for _, effect in cases[1:] if 0 in shares]
    return stim.DetectorErrorModel("\n".join(lines))


@pytest.mark.parametrize("shares", [(4, 4, 4, 4), (9, 4, 4, 4), (2, 9, 1, 3), (0, 3, 1, 0), (0, 0, 0, 2)], ids=str)
def test_without_sums_the_error_is_a_lightest_one_of_the_whole_model(shares):
    dem, shots = small_erasures(shares), np.arange(128)[:, None] >> np.arange(7) & 1
    (checks, _, _), lightest = matrices(dem), np.append(0, np.full(127, np.inf))
    decoder = Decoder.from_detector_error_model(dem, ml=False, effort="best")
    model = decoder._predictor.model
    for weight, row in zip(model.weights, model.detectors.packed(7)[:, 0], strict=True):
        lightest = np.minimum(lightest, lightest[np.arange(128) ^ row] + weight)
    result = decoder.solve_batch(shots)
    assert "takes 4 detectors as erasures" in decoder.plan and np.array_equal(result.errors @ checks % 2, shots)
    assert result.weights == pytest.approx(lightest, abs=1e-3)


@pytest.mark.parametrize(
    "shares",
    [(4, 4, 4, 4), (9, 4, 4, 4), (2, 9, 1, 3), (1, 1, 4, 4), (3, 2, 2, 8), (0, 3, 1, 0), (0, 0, 0, 2)],
    ids=str,
)
def test_the_odds_of_the_classes_are_those_of_the_whole_model(shares):
    dem = small_erasures(shares)
    decoder, shots = Decoder.from_detector_error_model(dem, gap="full"), np.arange(128)[:, None] >> np.arange(7) & 1
    assert "takes 4 detectors as erasures" in decoder.plan
    exact = [exact_log_odds(*matrices(dem), shot) for shot in shots]
    assert signed_gaps(decoder.solve_batch(shots)) == pytest.approx(exact, abs=1e-3)
    checks, observables, priors = matrices(dem)
    own = np.tile(priors, (len(shots), 1))
    own[np.arange(len(shots)), np.random.default_rng(1).integers(len(priors), size=len(shots))] = 0.2
    exact = [exact_log_odds(checks, observables, *pair) for pair in zip(own, shots, strict=True)]
    assert signed_gaps(decoder.solve_batch(shots, priors=own)) == pytest.approx(exact, abs=1e-3)


def test_a_conditional_line_counts_only_where_its_herald_fired():
    circuit = erased(REPETITION, 3, 2, 0.05, 0.1)
    dem, is_herald, (shots, _) = conditional(circuit), heralds_of(circuit), shots_of(circuit, 100)
    checks, observables, priors = matrices(dem)
    decoder = decoder_of(circuit, "conditions", gap="full")
    for own in priors, priors * np.random.default_rng(1).uniform(0.3, 1, len(priors)):
        applies = (checks[:, is_herald] @ ~shots[:, is_herald].T == 0).T
        exact = [
            exact_log_odds(checks[:, ~is_herald], observables, own * marks, shot[~is_herald])
            for marks, shot in zip(applies, shots, strict=True)
        ]
        result = decoder.solve_batch(shots, priors=None if own is priors else np.tile(own, (len(shots), 1)))
        assert signed_gaps(result) == pytest.approx(exact, abs=0.02)


@pytest.mark.parametrize(
    ("kind", "shares"),
    [*(("erasures", shares) for shares in (EVEN, UNEVEN, NO_IDENTITY, TWO)), ("conditions", EVEN)],
    ids=str,
)
def test_errors_are_the_models_own_mechanisms(kind, shares):
    circuit = surface(shares=shares)
    (shots, flips), (checks, observables, priors) = shots_of(circuit, 200), matrices(KINDS[kind](circuit))
    result, is_herald = decoder_of(circuit, kind).solve_batch(shots), heralds_of(circuit)
    fired = result.errors.astype(np.float32) @ checks
    assert result.valid.all() and np.array_equal(result.errors @ observables % 2, result.predictions)
    assert np.array_equal(fired[:, ~is_herald] % 2, shots[:, ~is_herald])
    assert (result.lower_bounds <= result.weights + 1e-9).all() and (result.predictions != flips).sum() < 6
    if kind == "erasures":
        assert np.array_equal(fired % 2, shots)
        assert result.weights == pytest.approx(result.errors @ np.log((1 - priors) / priors))
    else:
        assert shots[:, is_herald][fired[:, is_herald] > 0].all()


@pytest.mark.parametrize(("p", "shares"), [(0, EVEN), (1e-4, NO_IDENTITY)], ids=str)
def test_a_shot_of_the_independent_cases_is_possible(p, shares):
    dem = model_of(erased(SURFACE, 3, 3, p, 0.2 * np.array(shares), "HERALDED_PAULI_CHANNEL_1"))
    shots, (checks, _, _) = dem.compile_sampler(seed=1).sample(200)[0], matrices(dem)
    errors = Decoder.from_detector_error_model(dem).solve_batch(shots).errors
    assert np.array_equal(errors @ checks % 2, shots)


@each_kind
def test_every_interface_predicts_alike(kind):
    circuit = surface(shares=UNEVEN)
    (shots, _), decoder = shots_of(circuit, 100), decoder_of(circuit, kind)
    predictions, stream = decoder.decode_batch(shots), decoder.stream(len(shots))
    stream.push(shots)
    compiled = SinterDecoder().compile_decoder_for_dem(dem=KINDS[kind](circuit))
    packed = compiled.decode_shots_bit_packed(bit_packed_detection_event_data=np.packbits(shots, 1, "little"))
    for other in decoder.solve_batch(shots).predictions, [*map(decoder.decode, shots)], stream.finish(), packed:
        assert np.array_equal(other, predictions)


@pytest.mark.parametrize(
    ("kind", "heralds_come", "shares"),
    [
        ("erasures", "in time", UNEVEN),
        ("erasures", "in time", (0, 1, 0, 0)),
        ("erasures", "first", UNEVEN),
        ("conditions", "first", UNEVEN),
        ("conditions", "last", UNEVEN),
    ],
)
def test_a_long_stream_is_decoded_on_the_way(kind, heralds_come, shares):
    circuit = surface(3, 60, shares)
    (shots, flips), table = shots_of(circuit, 40), table_from_dem(KINDS[kind](circuit))
    order = np.argsort(heralds_of(circuit) * {"in time": 0, "first": -1, "last": 1}[heralds_come], kind="stable")
    rows = Sparse.from_pairs(table.detectors.owners, np.argsort(order)[table.detectors.indices], table.num_rows)
    decoder, shots = Decoder(replace(table, detectors=rows), threads=1), shots[:, order]
    stream, pieces = decoder.stream(len(shots)), np.array_split(shots, 9, axis=1)
    for piece in pieces[:-1]:
        stream.push(piece)
    assert f"as {kind}" in decoder.plan and (stream.num_committed > 0 or heralds_come != "in time")
    stream.push(pieces[-1])
    whole = decoder.solve_batch(shots)
    is_sure = whole.gaps > 2
    assert is_sure.mean() > 0.3 and (whole.predictions != flips)[is_sure].mean() < 0.1
    assert (stream.finish() != whole.predictions)[is_sure].sum() <= 1
    assert np.median(abs(stream.gaps - whole.gaps)) < 0.3


@each_kind
def test_a_folded_model_keeps_its_heralds(kind):
    body = "".join(f"error(0.001) {effect}\n" for effect in ("D0 L0", "D0 D1", "D1 D2", "D2"))
    for herald, effect in enumerate(["D0 L0", "D0 D1", "D1 D2", "D2", "D0 D8"], 3):
        cases = [effect, "D1 D9", f"{effect} D1 D9"] + [""] * (kind == "erasures")
        body += "".join(f"error({0.01 if kind == 'erasures' else 0.5}) D{herald} {case}\n" for case in cases)
    with folding():
        table = table_from_dem(stim.DetectorErrorModel(f"repeat 300 {{\n{body}shift_detectors 8\n}}"))
    decoder, shot = Decoder(table), np.zeros(table.num_detectors, np.uint8)
    shot[[800 + 1, 800 + 3, 800 + 4]] = 1  # two erased mechanisms cost less than two that reach the other end
    assert table.row_repeats.total and f"as {kind}" in decoder.plan and decoder.decode(shot) == 1


@pytest.mark.parametrize(("kind", "changes_cases"), [("erasures", False), ("conditions", False), ("conditions", True)])
def test_priors_merge_with_heralds(kind, changes_cases):
    circuit = surface(3, 3)
    (shots, _), (checks, observables, priors) = shots_of(circuit, 60), matrices(KINDS[kind](circuit))
    is_case, random = checks[:, heralds_of(circuit)].any(axis=1), np.random.default_rng(1)
    # Each herald keeps a case of 1/2, by which the rebuilt model is known to be conditional too.
    is_spare = ~np.isin(np.arange(len(priors)), checks[:, heralds_of(circuit)].argmax(axis=0))
    rows = random.choice(np.flatnonzero((is_case == changes_cases) & is_spare), 60, replace=False)
    own = priors.copy()
    own[rows] = random.choice([0, 0.1], len(rows))
    result = decoder_of(circuit, kind).solve_batch(shots, priors=np.tile(own, (len(shots), 1)))
    rebuilt = Decoder.from_check_matrix(checks.T, own, observables.T).solve_batch(shots)
    assert result.valid.all() and not result.errors[:, own == 0].any()
    assert np.median(abs(signed_gaps(result) - signed_gaps(rebuilt))) < 0.3
    assert (result.predictions == rebuilt.predictions)[rebuilt.gaps > 2].all()


@pytest.mark.parametrize(
    "options", [{"decoder": "bposd"}, {"decoder": "astar"}, {"decoder": "multipass"}, {"ml": False}]
)
def test_every_decoder_reads_a_conditional_model(options):
    shots, flips = shots_of(surface(), 100)
    assert (decoder_of(surface(), "conditions", **options).decode_batch(shots) != flips).sum() < 6


@pytest.mark.parametrize("options", [{"decoder": "bposd"}, {"order": "prior"}])
def test_other_searches_keep_erasures_as_detectors(options):
    assert "erasures" not in Decoder.from_detector_error_model(model_of(surface(3, 3)), **options).plan


def test_posteriors_are_of_the_conditional_lines():
    circuit = surface(3, 3)
    (shots, _), (checks, _, _), is_herald = shots_of(circuit, 100), matrices(conditional(circuit)), heralds_of(circuit)
    found = decoder_of(circuit, "conditions", decoder="bp").posteriors(shots)
    fired = (found.log_ratios <= 0) @ checks % 2
    assert found.converged.any() and (fired == shots)[found.converged][:, ~is_herald].all()


@pytest.mark.parametrize("task", [SURFACE, REPETITION])
def test_what_a_matching_settles_is_the_lightest_class_under_the_shots_weights(task):
    circuit = erased(task, 7, 3, 0.002, 0.04) if task == SURFACE else erased(task, 7, 15, 0.002, 0.25)
    pipeline = decoder_of(circuit, "erasures")._predictor.pipeline
    conditioning, shots = pipeline._conditioning, np.packbits(shots_of(circuit, 300)[0], 1, "little")
    batch = conditioning.applied(Batch(syndromes_of(conditioning.whole, shots), None, Needs.FLIPS))
    model, settled = conditioning.model, pipeline.rest.matcher.settle(batch.syndromes, True, batch.changes)
    sure = np.setdiff1d(np.arange(len(shots)), settled.unsettled)
    assert 0.3 * len(shots) < len(sure) < len(shots)
    assert np.array_equal(settled.flips[sure], pipeline.rest._rest.value.solve(batch).flips[sure])
    checks, bits = (
        model.detectors.dense(model.num_detectors),
        np.unpackbits(batch.syndromes.view("u1"), 1, None, "little"),
    )
    assert np.array_equal(settled.errors.dense(len(checks))[sure] @ checks % 2, bits[sure, : model.num_detectors])
    for shot in sure[:20] if task == REPETITION else ():
        weights, ((_, changed), own) = model.weights.copy(), batch.changes.take(np.array([shot]))
        weights[changed] = own
        peer = pymatching.Matching.from_check_matrix(checks.T, weights)
        least = peer.decode(bits[shot, : model.num_detectors], return_weight=True)[1]
        assert weights[settled.errors.row(shot)].sum() == pytest.approx(least, abs=0.05)


@pytest.fixture
def unsettled(monkeypatch):
    """For each matching of shots with weights of their own, whether it left each in doubt."""
    calls, settle = [], Matcher.settle

    def watched(matcher, syndromes, lists_errors=False, changes=None):
        settled = settle(matcher, syndromes, lists_errors, changes)
        calls.extend([np.isin(np.arange(len(syndromes)), settled.unsettled)] * (changes is not None))
        return settled

    monkeypatch.setattr(Matcher, "settle", watched)
    return calls


def test_a_matching_on_a_torus_settles_no_shot_whose_erasures_leave_a_tie(unsettled):
    size, lines = 16, []
    for herald, (row, column, down) in enumerate(np.ndindex(size, size, 2), size**2):
        end = (row + down) % size * size + (column + 1 - down) % size
        edge = f"D{row * size + column} D{end}" + f" L{down}" * ((column, row)[down] == 0)
        lines += [f"error(0.002) {edge}", f"error(0.3) D{herald}", f"error(0.3) D{herald} {edge}"]
    dem, random = stim.DetectorErrorModel("\n".join(lines)), np.random.default_rng(1)
    checks, is_erased = (
        table_from_dem(dem).detectors.dense(3 * size**2)[::3, : size**2],
        random.random((1000, 512)) < 0.38,
    )
    # Erased edges that seldom flip leave long stretches of a tie without a fired detector.
    errors = random.random(is_erased.shape) < np.where(is_erased, 0.02, 0.01)
    is_erased[0], errors[0] = np.isin(np.arange(512), 2 * np.arange(size)), False  # a ring, and nothing else
    shots = np.hstack([errors.astype(np.float32) @ checks % 2 == 1, is_erased])
    Decoder.from_detector_error_model(dem, threads=1).decode_batch(shots)
    is_settled = ~np.concatenate(unsettled)
    gaps = Decoder.from_detector_error_model(dem, threads=1, gap="full").solve_batch(shots).gaps
    assert 0.3 < is_settled.mean() < 0.99 and (gaps < 0.1).sum() > 10 and gaps[is_settled].min() > 0.1


def test_the_stretches_of_a_heralded_stream_are_matched(unsettled):
    circuit = erased(SURFACE, 5, 50, 0.001, 0.004)
    (shots, flips), decoder = shots_of(circuit, 100), decoder_of(circuit, "erasures")
    stream = decoder.stream(len(shots))
    stream.push(shots)
    assert (stream.finish() != flips).sum() < 3
    assert len(unsettled) > 2 and all(doubts.mean() < 0.5 for doubts in unsettled)


def test_a_case_of_a_condition_cannot_be_above_one_half():
    circuit = surface(3, 3)
    (checks, observables, priors), (shots, _) = matrices(conditional(circuit)), shots_of(circuit, 1)
    priors[case := priors.argmax()] = 0.8
    with pytest.raises(InputError, match=f"mechanism {case} .* is conditional"):
        decoder_of(circuit, "conditions").decode(shots[0], priors=priors)
    with pytest.raises(InputError, match=f"mechanism {case} .* is conditional"):
        Decoder.from_check_matrix(checks.T, priors, observables.T)
