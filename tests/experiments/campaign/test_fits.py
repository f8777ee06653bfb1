"""Rates per round, and fits to statistics that follow a known law."""

from collections import Counter
from pathlib import Path

import numpy as np
import pytest
import sinter
from campaign_tools import records
from scipy.stats import binom

from vecdec_py.experiments.analysis.fits import fits_of
from vecdec_py.experiments.analysis.rates import round_rate

SETTINGS = {"per": "shot", "rounds": None, "observables": 1, "target": None}
PS = (0.002, 0.004, 0.008, 0.012, 0.016)


def law(distances=(3, 5, 7), ps=PS, shots=10**6, seed=1, decoder="x"):
    """Λ is 0.01 / p, so the threshold is 0.01. There is one round."""
    random = np.random.default_rng(seed)
    return [
        sinter.TaskStats(
            strong_id=f"{decoder} {d} {p}",
            decoder=decoder,
            json_metadata={"d": d, "p": p, "r": 1, "q": 2 * d * d},
            shots=shots,
            errors=int(random.binomial(shots, 0.03 * (p / 0.01) ** ((d + 1) / 2))),
        )
        for d in distances
        for p in ps
    ]


def majority_rate(distance, p):
    """Of a repetition code. A tie is lost half the time, so an even distance is just as good as the odd one below."""
    return binom.sf(distance // 2, distance, p) + (distance % 2 == 0) * binom.pmf(distance // 2, distance, p) / 2


def staircase(distances, *ps, rate=majority_rate, shots=10**12):
    return [
        sinter.TaskStats(f"{d} {p}", "x", {"d": d, "p": p, "r": 1}, shots=shots, errors=round(shots * rate(d, p)))
        for d in distances
        for p in ps
    ]


def save(rows):
    Path("s.csv").write_text("\n".join([sinter.CSV_HEADER, *(row.to_csv_line() for row in rows), ""]))


@pytest.mark.parametrize("observables", [1, 12])
@pytest.mark.parametrize("rounds", [1, 6])
@pytest.mark.parametrize("rate", [0, 1e-6, 0.459, 0.7, 1])
def test_rates_per_round_are_sinters(rate, rounds, observables):
    expected = sinter.shot_error_rate_to_piece_error_rate(rate, pieces=rounds, values=observables)
    assert round_rate(rate, rounds, observables) == pytest.approx(expected, rel=1e-7, abs=0)
    assert round_rate(1e-17, rounds, observables) == pytest.approx(1e-17 / rounds, rel=1e-9, abs=0)


def test_the_observables_come_from_the_row_or_else_from_the_key(vecdec):
    old = sinter.TaskStats(strong_id="a", decoder="x", json_metadata={"r": 6}, shots=1000, errors=459)
    save([old])
    assert "observables=N" in (outcome := vecdec("csv=s.csv per=round")).refusal() and not outcome.stdout
    (record,) = records(vecdec("csv=s.csv per=round observables=1 report=json"))
    assert record["rate_per_round"] == pytest.approx((1 - 0.082 ** (1 / 6)) / 2)
    assert "# per round: rate 0.0994," in vecdec("csv=s.csv per=round observables=12").stdout
    save([old.with_edits(custom_counts=Counter({"observables=12": 1000}))])
    assert "# per round: rate 0.0994," in vecdec("csv=s.csv per=round observables=1").stdout


@pytest.mark.parametrize(("rounds", "rate"), [(6, 0.01), (1, 0.459), (1, 0.9), (6, 0)])
def test_the_observables_are_not_asked_for_where_they_change_nothing(vecdec, rounds, rate):
    save([sinter.TaskStats("a", "x", {"r": rounds}, shots=10**9, errors=round(rate * 10**9))])
    (record,) = records(vecdec("csv=s.csv per=round report=json"))
    for values in 1, 12:
        expected = sinter.shot_error_rate_to_piece_error_rate(rate, pieces=rounds, values=values)
        assert record["rate_per_round"] == pytest.approx(expected, rel=0.01)


def test_no_distance_rests_on_a_guess_at_the_observables(vecdec):
    save([row.with_edits(json_metadata=row.json_metadata | {"r": 5}) for row in staircase((1, 3, 5), 0.1)])
    (fit,) = records(vecdec("csv=s.csv fit=1 report=json"))[-1]["suppression"]
    assert fit["lambda"] > 1 and fit["distance"] is None and "observables=N" in fit["distance_refusal"]
    assert "observables=N" in vecdec("csv=s.csv fit=1 target=1e-4").refusal()


def test_a_run_records_its_observables(vecdec):
    Path("two.dem").write_text("error(0.3) L0\nerror(0.3) L1\nerror(0.1) D0")
    (record,) = records(vecdec("f=two.dem ntot=1e4 per=round rounds=5 csv=s.csv report=json"))
    expected = sinter.shot_error_rate_to_piece_error_rate(record["rate"], pieces=5, values=2)
    (stored,) = records(vecdec("csv=s.csv per=round rounds=5 report=json"))
    assert record["rate_per_round"] == stored["rate_per_round"] == pytest.approx(expected)


def test_a_stored_file_is_fitted_and_drawn(vecdec):
    save(law(shots=10**9))
    fit = records(vecdec("csv=s.csv fit=1 target=1e-10 observables=1 report=json plot=a.svg"))[-1]
    assert fit["threshold"] == pytest.approx(0.01, rel=1e-3)
    assert [each["lambda"] for each in fit["suppression"]] == pytest.approx([0.01 / p for p in PS], rel=0.01)
    # 0.03 * 0.2 ** 13 is the first rate under the target. At p = 0.004 it takes 43, which is too far to say.
    assert [each["distance"] for each in fit["suppression"]] == [25, None, None, None, None]
    assert all(words in Path("a.svg").read_text() for words in ("threshold 0.01 ", "Λ, per shot", "1e-10 a round"))


def test_each_fit_has_a_short_comment(vecdec):
    save(law(shots=10**9))
    lines = vecdec("debug=0 csv=s.csv fit=1 target=1e-10 observables=1").lines()
    assert [line.partition(":")[0] for line in lines if line.startswith("#")] == [
        *(f"# Lambda per shot at p={p}" for p in PS),
        "# distance for 1e-10 a round at p=0.002",
        "# qubits for 1e-10 a round at p=0.002",
        "# no distance for 1e-10 a round at p=0.004,0.008",
        "# no distance for 1e-10 a round at p=0.012,0.016",
        "# threshold per shot",
    ]


def test_the_intervals_hold_the_law():
    fits = [fits_of(law(shots=20_000, seed=seed), SETTINGS)[0] for seed in range(100)]
    assert sum(fit.threshold.low <= 0.01 <= fit.threshold.high for fit in fits) >= 90
    assert sum(fit.suppressions[1].factor.low <= 2.5 <= fit.suppressions[1].factor.high for fit in fits) >= 90
    assert np.median([fit.threshold.high / fit.threshold.low for fit in fits]) < 1.2


def test_each_decoder_is_fitted_apart():
    fits = fits_of(law() + law(ps=PS[:2], decoder="y"), SETTINGS)
    assert [(fit.label, fit.threshold is None) for fit in fits] == [("y", True), ("x", False)]


@pytest.mark.parametrize(
    ("rows", "reason"),
    [
        (law(ps=PS[:3]), "do not cross"),
        (law(ps=PS[3:]), "helps at no p"),
        (law(ps=(0.0099, 0.0101), shots=1000), "helps at no p"),
        (law(ps=(1e-6, 1e-5)), "no two distances of one parity have failures"),
    ],
)
def test_no_threshold_is_made_up(vecdec, rows, reason):
    save(rows)
    outcome = vecdec("csv=s.csv fit=1 report=json")
    assert records(outcome)[-1]["threshold"] is None and reason in outcome.stderr


def test_two_distances_are_not_extrapolated_and_one_is_refused(vecdec):
    save(law(distances=(3, 5)))
    assert vecdec("csv=s.csv fit=1").stdout.count("it takes 3 distances") == 1
    save(law(distances=(3,)))
    assert "differ only in their distance" in vecdec("csv=s.csv fit=1").refusal()


@pytest.mark.parametrize("distances", [(4, 5), (3, 4), (3, 6)])
def test_an_odd_and_an_even_distance_are_refused(vecdec, distances):
    save(staircase(distances, 0.01))
    assert "two odd distances or two even" in vecdec("csv=s.csv fit=1").refusal()


@pytest.mark.parametrize("distances", [(3, 4, 5), (4, 5, 6), (4, 5, 7), (3, 4, 5, 6), (4, 5, 6, 7), (3, 4, 7, 8)])
def test_lambda_is_the_fall_over_two_distances_whatever_their_parities(distances):
    (found,) = fits_of(staircase(distances, 0.01), SETTINGS)[0].suppressions
    assert majority_rate(7, 0.01) * 28.8 < majority_rate(5, 0.01) < majority_rate(3, 0.01) / 30.2
    assert 28.8 < found.factor.best < 30.3


def test_a_distance_without_failures_leaves_no_odd_and_even_pair():
    assert fits_of(staircase((4, 5, 7), 0.01, shots=10**6), SETTINGS)[0].suppressions == []


@pytest.mark.parametrize("even_gain", [1, 2])
@pytest.mark.parametrize("distances", [(3, 4, 5, 6), (4, 5, 6, 7), (4, 5, 6, 7, 8)])
def test_thresholds_and_distances_follow_the_staircase(distances, even_gain):
    def rate(d, p):
        return 0.01 * (p / 0.01) ** ((d + 1) // 2) / (1 if d % 2 else even_gain)

    rows = staircase(distances, 0.001, 0.008, 0.012, rate=rate)
    for target in 3e-12, 7e-12:
        (fit,) = fits_of(rows, SETTINGS | {"target": target})
        assert fit.threshold.best == pytest.approx(0.01, rel=1e-3)
        assert fit.suppressions[0].needed == (next(d for d in range(1, 99) if rate(d, 0.001) <= target),) * 3


@pytest.mark.parametrize("key", ["p", "useP", "mulP"])
def test_points_at_other_noise_are_not_compared(vecdec, key):
    save([row.with_edits(json_metadata={"d": d, "scale": 1, key: d / 100}) for d in (3, 5) for row in law([d], [0.01])])
    assert "differ only in their distance" in vecdec("csv=s.csv fit=1").refusal()


def test_two_versions_of_a_model_are_not_averaged(vecdec):
    rows = law()
    save([*rows, rows[0].with_edits(strong_id="edited", errors=9 * rows[0].errors)])
    assert "two points for d=3 at p=0.002" in vecdec("csv=s.csv fit=1").refusal()


@pytest.mark.parametrize("shots", [10**17, 9 * 10**18])
def test_any_number_of_shots_is_fitted(shots):
    (fit,) = fits_of(law(shots=shots), SETTINGS)
    assert [each.factor.best for each in fit.suppressions] == pytest.approx([0.01 / p for p in PS], rel=1e-5)


def of_lengths(lengths=(1, 2, 4), observables=1, more=lambda d: {}):
    """Λ is 3 for the rounds, and 1.5 for preparation and readout, which flip each observable on their own."""

    def rate(d, rounds):
        bias = (1 - 2 * 3e-3 / 3 ** ((d - 3) / 2)) ** rounds * (1 - 2 * 0.02 / 1.5 ** ((d - 3) / 2))
        return 1 - ((1 + bias) / 2) ** observables

    points = [{"d": d, "p": 0.001, "r": length * d, **more(d)} for d in (3, 5, 7) for length in lengths]
    return [
        sinter.TaskStats(str(at), "x", at, shots=10**9, errors=round(10**9 * rate(at["d"], at["r"]))) for at in points
    ]


@pytest.mark.parametrize("observables", [1, 4])
def test_preparation_and_readout_drop_out_over_several_lengths(vecdec, observables):
    save(of_lengths(observables=observables))
    fit = records(vecdec(f"csv=s.csv fit=1 per=round observables={observables} report=json"))[-1]
    (found,) = fit["suppression"]
    assert found["over_lengths"] and found["lambda"] == pytest.approx(3, rel=0.005)
    for each in fit["round_rates"]:
        exact = 1 - (1 - 3e-3 / 3 ** ((each["d"] - 3) / 2)) ** observables
        assert each["rate_per_round_low"] < exact < each["rate_per_round_high"] < 1.01 * exact
    save(of_lengths([1], observables))
    (found,) = records(vecdec(f"csv=s.csv fit=1 per=round observables={observables} report=json"))[-1]["suppression"]
    assert not found["over_lengths"] and found["lambda"] < 2.5


def test_one_distance_gets_its_rate_per_round_and_flat_rates_get_none(vecdec):
    save(of_lengths()[:3])
    assert "at d=3 and p=0.001: 0.003 (" in vecdec("csv=s.csv fit=1 per=round observables=1").stdout
    save([row.with_edits(errors=10**6) for row in of_lengths()])
    text = vecdec("csv=s.csv fit=1 per=round observables=1").stdout
    assert text.count("do not clearly grow") == 3 and "from the longest experiments alone" in text


@pytest.mark.parametrize(
    ("more", "qubits"),
    [
        (lambda d: {"q": 3 * d * d + d}, lambda d: 3 * d * d + d),
        (lambda d: {"code": "surface_code:rotated_memory_z"}, lambda d: 2 * d * d - 1),
        (lambda d: {"code": "repetition_code:memory"}, lambda d: 2 * d - 1),
        (lambda d: {"q": 0.01}, lambda d: None),
        (lambda d: {"q": {3: 10, 5: 100, 7: 150}[d]}, lambda d: None),
    ],
)
def test_the_qubits_for_a_target_follow_the_family(vecdec, more, qubits):
    save(of_lengths(more=more))
    (found,) = records(vecdec("csv=s.csv fit=1 per=round observables=1 target=1e-7 report=json"))[-1]["suppression"]
    assert found["distance"] == 23 and found["qubits"] == qubits(23)


def test_lengths_runs_each_distance_several_times_and_records_its_qubits(vecdec):
    words = "code=repetition_code:memory distances=3,5 useP=0.03 ntot=2000 seed=1 report=json"
    *points, fit = records(vecdec(f"{words} lengths=1,3 fit=1 csv=s.csv"))
    assert [point["metadata"]["r"] for point in points] == [3, 9, 5, 15] and len(fit["round_rates"]) == 2
    assert all(
        f"qubits={2 * row.json_metadata['d'] - 1}" in row.custom_counts
        for row in sinter.read_stats_from_csv_files("s.csv")
    )
    assert "no effect" in vecdec(f"{words} lengths=1,3 rounds=2").refusal()
