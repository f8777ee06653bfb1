"""Each kind of plan through each interface, against brute force on blocks of a model too large to take shortcuts."""

import contextlib
import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pytest
from codes import surface_code
from embedded_cases import blocks_in_a_loop, dense_ballast, narrow_ballast, wide_ballast
from long_models import folding
from solver_checks import syndromes_of

from vecdec_py import Decoder, SinterDecoder
from vecdec_py.decoding.engines.information_sets.effort import effort_of
from vecdec_py.decoding.planning import plan_for
from vecdec_py.formats.dem import table_from_dem
from vecdec_py.model.tables import SMALL_MODEL
from vecdec_py.options.decoding import COMMON_OPTIONS, DECODERS, decoder_settings

SHOTS, SEED = 150, 0
TELLING_STAGES = {"compact", "trellis", "order", "windows", "blocks", "shared orders"}


@functools.cache
def wide():
    return blocks_in_a_loop(4, SEED).beside(wide_ballast())


@functools.cache
def narrow():
    return blocks_in_a_loop(8, SEED, is_linked=False).beside(narrow_ballast())


@functools.cache
def apart():
    return blocks_in_a_loop(6, SEED, is_linked=False).beside(wide_ballast())


@functools.cache
def long():
    return blocks_in_a_loop(100, SEED)


@functools.cache
def spread():
    return wide().renumbered(60 * np.arange(wide().dem.num_detectors))


@functools.cache
def shuffled():
    blocks = blocks_in_a_loop(40, SEED)
    return blocks.renumbered(np.random.default_rng(SEED).permutation(blocks.dem.num_detectors))


@functools.cache
def dense():
    return blocks_in_a_loop(1, SEED).beside(dense_ballast())


class Case(NamedTuple):
    embedding: Callable
    options: dict
    stages: set
    """Those of `TELLING_STAGES` that apply."""
    is_folded: bool = False
    regret: float = 0.05
    """The failures that it may expect beyond those of exact maximum likelihood, as a share of them."""

    def reading(self):
        return folding() if self.is_folded else contextlib.nullcontext()

    def assert_planned(self, plan):
        assert set(plan.names) & TELLING_STAGES == self.stages and plan.is_folded == self.is_folded


CASES = {
    "plain": Case(wide, {}, set()),
    "trellis": Case(narrow, {}, {"trellis", "blocks"}),
    "blocks": Case(apart, {}, {"blocks"}),
    "compact": Case(spread, {}, {"compact"}),
    "reordered": Case(shuffled, {}, {"order", "windows"}),
    "dense": Case(dense, {}, {"shared orders"}, regret=0.15),
    "windows": Case(long, {}, {"windows"}),
    "folded": Case(long, {}, {"windows"}, is_folded=True),
    "typed window": Case(long, {"window": 14, "commit": 5}, {"windows"}),
    "full gaps": Case(wide, {"gap": "full"}, set()),
    "full gaps in blocks": Case(apart, {"gap": "full"}, {"blocks"}),
    "full gaps in windows": Case(long, {"gap": "full"}, {"windows"}),
    "prior order": Case(wide, {"order": "prior"}, set()),
    "bposd": Case(wide, {"decoder": "bposd"}, set(), regret=0.2),
    "bposd in windows": Case(long, {"decoder": "bposd", "window": 14}, {"windows"}, regret=0.2),
    "astar": Case(wide, {"decoder": "astar"}, set()),
    "multipass": Case(wide, {"decoder": "multipass"}, set()),
}
each_plan = pytest.mark.parametrize("name", CASES)


class Trial:
    """A case's decoder, shots and true answers."""

    def __init__(self, case):
        self.case, self.embedding = case, case.embedding()
        self.syndromes = self.embedding.sample(SHOTS, np.random.default_rng(SEED))
        self.shots = self.embedding.shots(self.syndromes)
        self.truth = self.embedding.truth(self.syndromes, self.embedding.probabilities)
        self.decoder = self.new_decoder()
        self.predictions = self.new_decoder().decode_batch(self.shots)

    def new_decoder(self):
        """Its cache is empty, so that it cannot repeat what another interface found."""
        with self.case.reading():
            decoder = Decoder.from_detector_error_model(self.embedding.dem, threads=1, **self.case.options)
        self.case.assert_planned(decoder._predictor.plan)
        return decoder

    def assert_likely(self, predictions, truth=None):
        chances = (truth or self.truth).chances
        ours, best = chances[np.arange(SHOTS), predictions @ [1, 2]], chances.max(axis=1)
        assert (best - ours).sum() < self.case.regret * (1 - best).sum()

    def assert_light(self, result, truth):
        """Each error explains its shot, and nearly each is the lightest of its class."""
        table = table_from_dem(self.embedding.dem)
        assert result.valid.all() and np.array_equal(syndromes_of(table, result.errors), self.shots)
        assert np.array_equal(result.errors @ table.observables.dense(2) % 2, result.predictions)
        excess = result.weights - truth.least_weights[np.arange(SHOTS), result.predictions @ [1, 2]]
        assert excess.min() > -1e-6 and (excess > 1e-6).mean() < self.case.regret / 2
        assert (result.lower_bounds < truth.least_weights.min(axis=1) + 1e-4).all()


@functools.cache
def trial_of(name):
    return Trial(CASES[name])


@each_plan
def test_a_batch(name):
    trial = trial_of(name)
    assert trial.decoder.num_mechanisms > SMALL_MODEL
    trial.assert_likely(trial.predictions)
    trial.assert_light(result := trial.decoder.solve_batch(trial.shots), trial.truth)
    np.testing.assert_array_equal(result.predictions, trial.predictions)


@each_plan
def test_one_shot(name):
    trial, some = trial_of(name), slice(16)
    decoder, weights = trial.new_decoder(), trial.decoder.decode_batch(trial.shots, return_weights=True)[1]
    np.testing.assert_array_equal([decoder.decode(shot) for shot in trial.shots[some]], trial.predictions[some])
    weighed = [decoder.decode(shot, return_weight=True) for shot in trial.shots[some]]
    np.testing.assert_array_equal([flips for flips, _ in weighed], trial.predictions[some])
    np.testing.assert_allclose([weight for _, weight in weighed], weights[some])
    errors = trial.decoder.decode_errors_batch(trial.shots[some])
    np.testing.assert_array_equal([decoder.decode_errors(shot) for shot in trial.shots[some]], errors)


@each_plan
def test_priors(name):
    trial = trial_of(name)
    probabilities = trial.embedding.probabilities[:, ::-1]
    priors = np.tile(trial.embedding.priors(probabilities), (SHOTS, 1))
    truth, result = (
        trial.embedding.truth(trial.syndromes, probabilities),
        trial.decoder.solve_batch(trial.shots, priors=priors),
    )
    trial.assert_likely(result.predictions, truth)
    trial.assert_light(result, truth)
    np.testing.assert_array_equal(trial.decoder.decode(trial.shots[0], priors=priors[0]), result.predictions[0])
    with pytest.raises(AssertionError):  # the priors matter
        trial.assert_likely(trial.predictions, truth)


@each_plan
def test_a_stream(name):
    trial = trial_of(name)
    stream, pieces = trial.new_decoder().stream(SHOTS), np.array_split(trial.shots, 7, axis=1)
    for piece in pieces[:-1]:
        stream.push(piece)
    assert (stream.num_committed > 0) == (trial.case.stages == {"windows"})
    stream.push(pieces[-1])
    trial.assert_likely(stream.finish())
    assert stream.valid.all()


@each_plan
def test_sinter(name):
    trial = trial_of(name)
    with trial.case.reading():
        compiled = SinterDecoder(**trial.case.options).compile_decoder_for_dem(dem=trial.embedding.dem)
    trial.case.assert_planned(compiled._predictor.plan)
    found = compiled.decode_shots_bit_packed(bit_packed_detection_event_data=np.packbits(trial.shots, 1, "little"))
    np.testing.assert_array_equal(found, np.packbits(trial.predictions, 1, "little"))


@each_plan
def test_the_command(name, vecdec, folder, monkeypatch):
    trial, plans = trial_of(name), []
    monkeypatch.setattr("vecdec_py.decoding.predictor.plan_for", lambda *a: plans.append(plan_for(*a)) or plans[-1])
    trial.embedding.dem.to_file("m.dem")
    np.savetxt("dets.01", trial.shots, "%d", "")
    with trial.case.reading():
        vecdec("fdem=m.dem fdet=dets.01 pobs=flips.01", *(f"{k}={v}" for k, v in trial.case.options.items())).lines()
    trial.case.assert_planned(*plans)
    assert (folder / "flips.01").read_text().split() == [f"{a}{b}" for a, b in trial.predictions]


def test_the_plain_case_takes_quick_steps_and_steps_by_beliefs():
    trial = trial_of("plain")
    solver = (decoder := trial.new_decoder())._predictor.pipeline
    decoder.decode_batch(trial.shots)
    while hasattr(solver, "rest"):
        solver = solver.rest
    engine = solver._engines.value
    assert engine.quick.candidates.any() and engine.scheduler.beliefs.noise.any()


def test_a_search_of_one_information_set_is_found_out():
    trial = Trial(Case(wide, {"steps": 1, "lerr": 0}, set(), regret=max(case.regret for case in CASES.values())))
    with pytest.raises(AssertionError):
        trial.assert_likely(trial.predictions)
    with pytest.raises(AssertionError):
        trial.assert_light(trial.decoder.solve_batch(trial.shots), trial.truth)


def test_the_trellis_gives_exact_gaps_in_a_large_model():
    trial = trial_of("trellis")
    result = Decoder.from_detector_error_model(trial.embedding.dem, gap="full").solve_batch(trial.shots)
    best = trial.truth.chances.max(axis=1)
    np.testing.assert_allclose(result.gaps, np.log(best / (1 - best)), atol=1e-3)


def typed_defaults(settings):
    """Each key with its default, also where that follows from the effort."""
    options = COMMON_OPTIONS + DECODERS[settings["decoder"]].options
    # The keys of relay are refused under any other schedule.
    yield from ((o.name, o.default) for o in options if o.default is not None and not o.name.startswith("relay_"))
    if settings["decoder"] == "ris":
        yield from {"steps": effort_of(settings).most_steps, "lerr": effort_of(settings).search_depth}.items()


@pytest.mark.parametrize("name", [*CASES, "surface code"])
def test_typing_a_default_changes_no_plan(name):
    case = CASES.get(name, CASES["plain"])
    with case.reading():
        table = table_from_dem(case.embedding().dem if name in CASES else surface_code(5, 0.001).detector_error_model())
    usual = plan_for(table, settings := decoder_settings(case.options))
    assert name in CASES or "matching" in usual.names
    for key, value in typed_defaults(settings):
        typed = plan_for(table, decoder_settings({key: value, **case.options}))
        assert (str(typed), typed.is_folded) == (str(usual), usual.is_folded), key
