from collections import Counter
from fractions import Fraction
from math import floor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support import assert_conforms, block_sizes, hostile_sources
from ucardio_host import analysis
from ucardio_host.analysis.evaluation import Trial, choose
from ucardio_host.common.errors import UserError
from ucardio_host.engines import Reference
from ucardio_host.methods.overlap import METHOD
from ucardio_host.methods.overlap.evaluation import direct_count
from ucardio_host.signals import signals
from ucardio_host.signals.ecg import ecg_input
from ucardio_host.signals.rr import rr_input
from ucardio_host.simulation.patient import ecg, rhythm
from ucardio_host.simulation.patient.scattered import scattered
from ucardio_ref.detectors.overlap import OVERLAP_FINAL, Count

DAY = rhythm.normal(20_000).intervals_ms.round().astype(int)


def find(engine, intervals, **chosen):
    assignments = [f"overlap.{name}={value}" for name, value in chosen.items()]
    prepared = rr_input(np.array(intervals, float))
    return analysis.detect(engine, signals()["rr"], prepared, assignments, ["overlap"])


def overlap_of(engine, intervals, **chosen):
    return METHOD.describe(find(engine, intervals, **chosen))["overlap"]


def uvw(overlap):
    return overlap["overlapping"], overlap["isolated"], overlap["max_overlap"]


def by_definition(r, n, q):
    cells = Counter(
        (
            floor(Fraction(sum(r[j : j + n + 1]), n + 1) / q),
            floor(Fraction(sum(r[j + k] - r[j] for k in range(1, n + 1)), n) / q),
        )
        for j in range(len(r) - n)
    ).values()
    return sum(c for c in cells if c > 1), sum(c == 1 for c in cells), max(cells)


@pytest.mark.parametrize(("n", "q"), [(300, 1), (1, 1), (20, 7), (900, 1000)])
def test_the_counts_and_the_index_follow_the_definition(engine, n, q):
    intervals = DAY[:2500].tolist()
    findings = find(engine, intervals, window_n=n, cell_ms=q)
    overlap = METHOD.describe(findings)["overlap"]
    u, v, w = by_definition(intervals, n, q)
    assert uvw(overlap) == direct_count(intervals, n, q) == (u, v, w)
    assert overlap["index"] == 10 * v / (u * w)
    count = Count(*findings.of_kind(OVERLAP_FINAL)[0].values[:9])
    assert 10**9 * count.index_whole + count.index_billionths == 10**10 * v // (u * w)


def test_all_in_one_cell(engine):
    overlap = overlap_of(engine, [800] * 36_000)
    assert (*uvw(overlap), overlap["index"]) == (35_700, 0, 35_700, 0)


def test_all_in_different_cells_has_no_index(engine):
    overlap = overlap_of(engine, scattered(36_000))
    assert (*uvw(overlap), overlap["index"]) == (0, 35_700, 1, None)


@pytest.mark.parametrize(
    "intervals",
    [
        np.resize(np.repeat([300, 2000], 301), 36_000),
        np.resize(np.linspace(300, 2000, 301, dtype=int), 36_000),
        np.random.default_rng(0).integers(300, 2001, 36_000),
    ],
    ids=["through every row", "one full row", "uniform"],
)
def test_awkward_intervals_equal_a_direct_count(engine, intervals):
    assert uvw(overlap_of(engine, intervals)) == direct_count(intervals)


def test_a_cell_can_hold_over_65535_points(engine):
    intervals = [800] * 65_837 + [900]
    overlap = overlap_of(engine, intervals, keep_intervals=70_000, report_intervals=70_000)
    assert uvw(overlap) == (65_538, 0, 65_538) == direct_count(intervals)


def test_only_the_latest_plausible_intervals_count(engine):
    intervals = DAY[:6000].copy()
    intervals[::50] = np.resize([1, 299, 300, 2000, 2001, 90_000], 120)
    kept = intervals[(intervals >= 300) & (intervals <= 2000)][-2000:]
    overlap = overlap_of(engine, intervals, keep_intervals=2000)
    assert (overlap["intervals"], uvw(overlap)) == (2000, direct_count(kept))


@pytest.mark.parametrize(("span", "first"), [("latest", 14_000), ("day", 2000), ("all", 0)])
def test_the_span_that_is_asked_for_is_counted_and_said(engine, span, first):
    intervals = np.resize([1700, 1750, 1950, 1800], 50_000)  # 25 hours
    overlap = overlap_of(engine, intervals, span=span, report_intervals=50_000)
    assert uvw(overlap) == direct_count(intervals[first:])
    assert (overlap["intervals"], overlap["recorded_intervals"]) == (50_000 - first, 50_000)
    assert (overlap["start_s"], overlap["end_s"]) == (1.8 * first, 90_000)
    assert overlap["counted_s"] == 90_000 - 1.8 * first
    said = dict(METHOD.summarise({"overlap": overlap}))["Overlap span"]
    assert "to 25:00:00" in said
    assert ("span=day" in said) == (span == "latest")


def test_a_whole_day_is_bit_exact_within_31_bits(wasm):
    source = rr_input(np.resize([2950.0, 3000, 2990], 29_500)).source
    overlap = {"span": "day", "longest_ms": 3000, "report_intervals": 29_200}
    assert_conforms(wasm, source, {"intervals": {}, "overlap": overlap})


def test_each_running_result_is_of_its_own_moment(engine):
    intervals = scattered(12_000) // 8 * 8
    findings = find(engine, intervals, keep_intervals=8000, report_intervals=1500)
    history = METHOD.describe(findings)["overlap_history"]
    ends = range(1500, 12_001, 1500)
    assert [uvw(entry) for entry in history] == [direct_count(intervals[:e][-8000:]) for e in ends]
    assert [entry["end_s"] for entry in history] == [intervals[:e].sum() / 1000 for e in ends]


def test_a_result_is_provisional_under_20000_intervals(engine):
    assert overlap_of(engine, DAY[:19_999])["provisional"] is True
    assert overlap_of(engine, DAY[:20_000])["provisional"] is False


def test_less_than_a_window_is_unreadable(engine):
    overlap = overlap_of(engine, DAY[:300])
    assert (overlap["reason"], overlap["intervals"], overlap["index"]) == ("too_short", 300, None)
    assert uvw(overlap) == (None, None, None)
    assert uvw(overlap_of(engine, DAY[:301])) == (0, 1, 1)


@pytest.mark.parametrize("tick_ms", [1, 1000 / 360, 4, 1000 / 128])
def test_the_timing_resolution_is_found(engine, tick_ms):
    ticks = np.rint(1000 * rhythm.ectopic(4000).times_s / tick_ms)
    overlap = overlap_of(engine, np.diff(ticks) * tick_ms)
    assert overlap["resolution_ms"] == pytest.approx(tick_ms, abs=0.1)


def test_it_counts_the_beats_of_an_ecg(engine):
    prepared = ecg_input(ecg.waveform(rhythm.normal(900), 250), 250)
    result = analysis.describe(analysis.detect(engine, signals()["ecg"], prepared, (), ["overlap"]))
    intervals = [beat["interval_ms"] for beat in result["beats"][1:]]
    assert uvw(result["overlap"]) == direct_count(intervals)


@pytest.mark.parametrize(
    ("chosen", "words"),
    [
        ({"keep_intervals": 300}, "window_n must be a whole number from 1 to 299"),
        ({"longest_ms": 299}, "longest_ms must be a whole number from 300"),
        ({"cell_ms": 0}, "cell_ms must"),
    ],
)
def test_impossible_settings_are_refused_by_name(engine, chosen, words):
    for runner in (engine, Reference()):
        with pytest.raises(UserError, match=words):
            find(runner, DAY[:10], **chosen)


EXTREMES = {"shortest_ms": 1, "longest_ms": 3000, "keep_intervals": 4500, "report_intervals": 4200}


@pytest.mark.parametrize("window_n", [1, 4000])
def test_extreme_intervals_stay_in_the_tables(each_engine, window_n):
    source = rr_input(np.repeat([1.0, 3000, 1, 3000, 1], [1, 4001, 1, 1, 600])).source
    overlap = {**EXTREMES, "window_n": window_n}
    assert_conforms(each_engine, source, {"intervals": {}, "overlap": overlap})


@settings(max_examples=6)
@given(
    hostile_sources(scattered(3000).astype(np.int16), [1_000_000]),
    block_sizes,
    st.sampled_from([1, 2, 40, 300]),
    st.sampled_from([1, 3, 500]),
)
def test_hostile_intervals_are_bit_exact(each_engine, source, blocks, window_n, cell_ms):
    overlap = {"keep_intervals": 1500, "window_n": window_n, "cell_ms": cell_ms}
    assert_conforms(each_engine, source, {"intervals": {}, "overlap": overlap}, blocks)


def test_a_whole_real_day_equals_a_direct_count(engine, data, tmp_path):
    """chf216 has a pause of two hours. `ucardio evaluate` scores all twenty."""
    header, *rows = (data / "long_rr/subjects.csv").read_text().splitlines()
    (tmp_path / "subjects.csv").write_text("\n".join([header, *(r for r in rows if "chf216" in r)]))
    (tmp_path / "chf216.txt").symlink_to(data / "long_rr/chf216.txt")
    (evaluation,) = choose(tmp_path, None)
    (row,) = evaluation.run(Trial(tmp_path, engine)).records
    assert (row["intervals"], row["equals_direct_count"]) == (36_000, True)
    assert row["resolution_ms"] == 7.8
