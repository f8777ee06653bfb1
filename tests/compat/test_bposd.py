"""One script runs against ldpc and against its stand-in."""

import numpy as np
import pytest
import scipy.sparse

from vecdec_py import InputError, compat

ldpc = pytest.importorskip("ldpc")

GENERATOR = np.random.default_rng(1)
CHECKS = np.unique(GENERATOR.permuted(np.tile([[1]] * 3 + [[0]] * 17, 40), axis=0), axis=1).astype(np.uint8)
# Unequal priors leave no ties, which the two would break differently.
PRIORS = GENERATOR.uniform(0.02, 0.15, CHECKS.shape[1])
SYNDROMES = (GENERATOR.random((100, len(PRIORS))) < PRIORS) @ CHECKS.T % 2


def agreement(script):
    """Ours works in single precision, so a long run of BP may part ways with theirs."""
    ours, theirs = (list(script(package)) for package in (compat, ldpc))
    assert [np.asarray(answer).dtype for answer in ours] == [np.asarray(answer).dtype for answer in theirs]
    return np.mean([np.allclose(one, other, atol=1e-3) for one, other in zip(ours, theirs, strict=True)])


@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"bp_method": "ms", "ms_scaling_factor": 0, "max_iter": 10, "osd_method": "osd_cs", "osd_order": 7},
        {"bp_method": "PS", "ms_scaling_factor": 0.5, "max_iter": 2, "schedule": "serial", "osd_method": "osd0"},
        {
            "bp_method": "min_sum",
            "ms_scaling_factor": 0.625,
            "max_iter": 3,
            "osd_method": "OSD_E",
            "osd_order": 4,
            "omp_thread_count": 1,
        },
    ],
)
def test_the_same_errors(keywords):
    def script(package):
        decoder = package.BpOsdDecoder(scipy.sparse.csr_matrix(CHECKS), error_channel=list(PRIORS), **keywords)
        for syndrome in SYNDROMES:
            error = decoder.decode(syndrome)
            assert np.array_equal(CHECKS @ error % 2, syndrome)
            yield error

    assert agreement(script) >= 0.95


@pytest.mark.parametrize(
    "name", ["converge", "iter", "log_prob_ratios", "bp_decoding", "osd0_decoding", "osdw_decoding", "channel_probs"]
)
def test_priors_change_between_shots(name):
    def script(package):
        decoder = package.BpOsdDecoder(
            CHECKS,
            error_rate=0.1,
            channel_probs=[None],
            bp_method="ms",
            max_iter=4,
            ms_scaling_factor=0.7,
            osd_method="cs",
            osd_order=5,
        )
        generator = np.random.default_rng(2)
        for number, syndrome in enumerate(SYNDROMES[SYNDROMES.any(axis=1)][:36]):
            priors = generator.permutation(PRIORS)
            priors[number] = 0.8 if number % 5 == 0 else priors[number]
            decoder.update_channel_probs(priors)
            decoder.decode(syndrome.astype(float))
            yield getattr(decoder, name)

    assert agreement(script) >= 0.95


def test_settings_read_and_assign_alike():
    def script(package):
        decoder = package.BpOsdDecoder(CHECKS, error_rate=0.1)
        names = "bp_method", "schedule", "osd_method", "osd_order", "max_iter", "bit_count", "check_count"
        yield [getattr(decoder, name) for name in names], decoder.error_rate.tolist()
        decoder.bp_method, decoder.max_iter, decoder.error_channel = "ms", 1, PRIORS
        decoder.decode(SYNDROMES[0])
        decoder.osd_method, decoder.osd_order = "cs", 3
        yield [getattr(decoder, name) for name in names], decoder.bp_decoding.tolist()

    assert list(script(compat)) == list(script(ldpc))


def test_erasures_and_batches():
    decoder = compat.BpOsdDecoder(CHECKS, error_rate=0.1)
    error = np.arange(len(PRIORS)) < 4
    decoder.update_channel_probs(np.where(error, 0.5, 0))
    assert np.array_equal(decoder.decode(CHECKS @ error % 2), error)
    decoder = compat.BpOsdDecoder(CHECKS, error_rate=0.1)
    decoder.update_channel_probs(PRIORS)
    singly = [decoder.decode(syndrome) for syndrome in SYNDROMES]
    assert np.array_equal(decoder.decode_batch(SYNDROMES), singly)


def test_bp_alone():
    decoder = compat.BpOsdDecoder(CHECKS, error_channel=PRIORS, max_iter=1, osd_method="off")
    for syndrome in SYNDROMES[:10]:
        error = decoder.decode(syndrome)
        assert np.array_equal(error, decoder.bp_decoding)
        assert decoder.converge == np.array_equal(CHECKS @ error % 2, syndrome)


@pytest.mark.parametrize("bp_method", ["ps", "ms"])
@pytest.mark.parametrize(
    "osd", [{}, {"osd_method": "cs", "osd_order": 2}, {"osd_method": "e", "osd_order": 2}], ids=str
)
def test_osd_explains_every_syndrome_whatever_the_priors(bp_method, osd):
    generator = np.random.default_rng(0)
    for _ in range(6):
        checks = (generator.random((8, 14)) < 0.25).astype(np.uint8)
        priors = generator.choice([0, 0, 1, 0.5, 1e-300, 1e-20, 0.1, 0.9, 1 - 1e-16], (2, 14))
        syndromes = generator.integers(2, size=(4, 14)) @ checks.T % 2
        decoder = compat.BpOsdDecoder(checks, error_channel=priors[0], bp_method=bp_method, **osd)
        assert np.array_equal(decoder.decode_batch(syndromes) @ checks.T % 2, syndromes)
        decoder.update_channel_probs(priors[1])
        for syndrome in syndromes:
            assert np.array_equal(checks @ decoder.decode(syndrome) % 2, syndrome)
        assert np.array_equal(checks @ decoder.osd0_decoding % 2, syndrome)


def test_likely_columns_are_taken_even_if_they_are_equal_or_empty():
    checks, priors = np.array([[1, 1, 1, 0, 0], [0, 0, 1, 1, 0]]), [0.9, 0.8, 0.1, 0.15, 0.7]
    decoder = compat.BpOsdDecoder(checks, error_channel=priors)
    assert decoder.decode([0, 0]).tolist() == [1, 1, 0, 0, 1]
    assert decoder.decode([1, 0]).tolist() == [1, 0, 0, 0, 1]


def test_the_serial_order_reads_and_assigns_alike():
    def script(package):
        decoder = package.BpOsdDecoder(CHECKS, error_rate=0.1, schedule="serial")
        decoder.random_serial_schedule = True
        yield sorted(decoder.serial_schedule_order), decoder.random_serial_schedule
        decoder.serial_schedule_order = list(reversed(range(len(PRIORS))))
        yield list(decoder.serial_schedule_order), decoder.random_serial_schedule

    assert list(script(compat)) == list(script(ldpc))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: compat.BpOsdDecoder(CHECKS), "error_rate"),
        (lambda: compat.BpOsdDecoder(CHECKS, error_channel=[0.1, 0.2]), "error_channel has shape"),
        (lambda: compat.BpOsdDecoder(CHECKS, 0.1, bp_method="sum"), "minimum_sum"),
        (lambda: compat.BpOsdDecoder(CHECKS, 0.1, osd_order=3), "osd_0"),
        (lambda: compat.BpOsdDecoder(CHECKS, 0.1, input_vector_type="received_vector"), "pcm @ word"),
        (lambda: compat.BpOsdDecoder(CHECKS, 0.1).decode([1]), "shape"),
        (lambda: compat.BpOsdDecoder(np.ones((2, 1), int), 0.1).decode_batch([[1, 1], [1, 0]]), "no sum .* syndrome 1"),
        (lambda: compat.BpOsdDecoder(CHECKS, 0.1).converge, "decode first"),
        (lambda: compat.BpLsdDecoder, "Use BpOsdDecoder"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(InputError, match=message):
        call()
