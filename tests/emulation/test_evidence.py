"""Verdicts on made-up probes, whose truth is known. None of this needs root."""

from collections import Counter

import numpy as np
import pytest
from scipy import stats

from testbed.emulation.measure import intervals, verdicts
from testbed.emulation.measure.evidence import Evidence, OneWay, Sample, TimingError
from testbed.emulation.measure.inquiry import Inquiry
from testbed.emulation.planning.plan import PlacedVm, RoutedLink, Step

LINK = RoutedLink("a", "b", 1, 8, (0, 1, 2), (2, 3))
CALM = TimingError(bias=0, margin=0.3)


def sample(raw_ms=5.0, sent=200, lost=(0, 0), dilation=1, error=CALM):
    """Frames of 1,250 bytes that fill 1 Mbit/s."""
    ways = [OneWay(sent, sent * dilation / 100, 1250, [raw_ms] * (sent - n)) for n in lost]
    return Sample(ways, dilation, 1, error)


def follow(link, delay=5.0, loss=0.0, added_ms=0.0, rng=None, most_dilation=1000, checks=16):
    """Give an inquiry every round that it asks for. The emulator adds ``added_ms`` of real time."""
    inquiry, rng = Inquiry(0, link, most_dilation, 20_000, checks), rng or np.random.default_rng(0)
    while demand := inquiry.demand:
        sent = 200 if demand.needs_timing else -(-demand.probes // 2)
        dilation = min(demand.least_dilation, most_dilation)
        error = CALM if demand.needs_timing else None
        lost = rng.binomial(sent, loss, 2).tolist()
        inquiry.add(sample(delay * dilation + added_ms, sent, lost, dilation, error))
    return inquiry.rows(0, "r").measurement


@pytest.mark.parametrize(("hits", "trials"), [(0, 300), (1, 40), (100, 20_000), (399, 400), (9, 9)])
@pytest.mark.parametrize("risk", [0.025, 1e-7])
def test_bounds_on_a_share_are_those_of_the_beta_distribution(hits, trials, risk):
    high = stats.beta.isf(risk, hits + 1, trials - hits) if hits < trials else 1
    low = stats.beta.ppf(risk, hits, trials - hits + 1) if hits else 0
    assert intervals.share_at_most(hits, trials, risk) == pytest.approx(high, abs=1e-6)
    assert intervals.share_at_least(hits, trials, risk) == pytest.approx(low, abs=1e-6)


def test_bounds_on_a_median_are_the_textbook_ranks():
    ranks = range(1, 101)
    assert (
        intervals.quantile_at_least(ranks, 0.5, 0.025),
        intervals.quantile_at_most(ranks, 0.5, 0.025),
    ) == (
        40,
        61,
    )
    assert intervals.quantile_at_most([1, 2, 3, 4, 5], 0.5, 0.025) == np.inf


def test_a_clean_link_passes_on_its_first_round():
    row = follow(LINK)
    assert (row.verdict, row.probes, row.dilation) == ("pass", 400, 1)
    assert row.loss_high < 0.01 and row.delay_low_ms < 5 < row.delay_high_ms < 8


@pytest.mark.parametrize(
    ("loss", "verdict"), [(0.002, "pass"), (0.005, "pass"), (0.025, "fail"), (1, "fail")]
)
def test_chance_decides_no_verdict_on_loss(loss, verdict):
    rng = np.random.default_rng(1)
    assert {follow(LINK, loss=loss, rng=rng).verdict for _ in range(100)} == {verdict}


def test_a_loss_at_the_limit_is_never_failed_and_is_probed_only_up_to_the_limit():
    rng = np.random.default_rng(2)
    rows = [follow(LINK, loss=0.01, rng=rng) for _ in range(60)]
    seen = Counter(row.verdict for row in rows)
    assert seen["fail"] == 0 and seen["inconclusive"] >= 52
    assert max(row.probes for row in rows) in (20_000, 20_001)
    assert all("max_probes" in row.reason for row in rows if row.verdict == "inconclusive")


def test_more_links_need_stronger_evidence_for_a_failure():
    found = [
        verdicts.judge_loss(Evidence([sample(lost=(7, 7))], n).loss, 1).verdict for n in (1, 1000)
    ]
    assert found == ["fail", "inconclusive"]


def test_one_loss_among_few_probes_is_no_shortfall_of_goodput():
    evidence = Evidence([sample(sent=15, lost=(1, 0))])
    assert verdicts.judge_goodput(LINK, evidence).verdict == "inconclusive"


def test_a_queue_that_grows_is_a_shortfall_though_nothing_is_lost():
    slowed = OneWay(200, 2, 1250, [5 + 2.5 * n for n in range(200)])
    evidence = Evidence([Sample([slowed, slowed])])
    assert evidence.goodput == pytest.approx(0.8)
    assert verdicts.judge_goodput(LINK, evidence).verdict == "fail"


def test_a_stall_that_holds_back_the_last_probe_fails_no_link():
    stalled = OneWay(50, 0.5, 1250, [5] * 50, late_seconds=0.045)
    evidence = Evidence([Sample([stalled, stalled])])
    assert evidence.goodput == evidence.offered == pytest.approx(0.5 / 0.545)
    assert verdicts.judge_goodput(LINK, evidence).verdict == "inconclusive"


@pytest.mark.parametrize(
    ("rise_ms", "verdict"), [(0, "pass"), (400, "inconclusive"), (700, "fail")]
)
def test_delays_that_rise_by_no_more_than_the_jitter_decide_nothing(rise_ms, verdict):
    way = OneWay(20, 2, 12_500, [100] * 10 + [100 + rise_ms] * 10, jitter_ms=200)
    assert verdicts.judge_goodput(LINK, Evidence([Sample([way, way])])).verdict == verdict


@pytest.mark.parametrize("scale", [0.001, 1, 60])
@pytest.mark.parametrize(
    ("bound", "delay", "verdict"),
    [(8, 5, "pass"), (8, 7.8, "pass"), (8, 8.2, "fail"), (5, 5, "pass"), (8, 8, "inconclusive")],
)
def test_delay_is_judged_alike_at_every_scale(bound, delay, verdict, scale):
    link = LINK._replace(max_delay=bound * scale, hop_delays=(2 * scale, 3 * scale))
    inquiry = Inquiry(0, link, 100 / scale, 20_000, 1)
    while demand := inquiry.demand:
        dilation = min(max(demand.least_dilation, 2 / scale, 1), 100 / scale)
        inquiry.add(sample(delay * scale * dilation + 0.05, dilation=dilation))
    assert inquiry.verdict.verdict == verdict


def test_an_error_that_the_reference_chain_missed_is_dilated_away():
    row = follow(LINK._replace(max_delay=5), added_ms=1.5)
    assert row.verdict == "pass" and row.delay_median_ms == pytest.approx(5, abs=0.1)


@pytest.mark.parametrize(
    ("delay", "verdict"), [(0.02, "inconclusive"), (0.225, "inconclusive"), (30, "fail")]
)
def test_a_fixed_dilation_that_is_too_coarse_passes_nothing(delay, verdict):
    link = LINK._replace(max_delay=0.04, hop_delays=(0.01, 0.01))
    assert follow(link, delay, most_dilation=1).verdict == verdict


def test_jitter_casts_doubt_only_on_a_bound_that_it_could_cross_and_drift_on_any():
    def verdict(bound, error):
        evidence = Evidence([sample(5.6, error=error)])
        return verdicts.judge_delay(LINK._replace(max_delay=bound), evidence, False).verdict

    jitter, drift = TimingError(0, 1.2), TimingError(0.6, 0.9)
    assert [verdict(8, jitter), verdict(5.5, jitter)] == ["pass", "inconclusive"]
    assert [verdict(8, drift), verdict(None, drift)] == ["inconclusive"] * 2


def test_rounds_in_which_the_emulator_fell_behind_count_for_nothing():
    recovers, never = (Inquiry(0, LINK, 1, 20_000, 1) for _ in range(2))
    recovers.discard(sample(lost=(90, 90)), "it stalled")
    recovers.add(sample())
    while never.demand:
        never.discard(sample(), "it stalled")
    assert (recovers.verdict.verdict, recovers.rows(0, "r").measurement.loss) == ("pass", 0)
    assert never.verdict == ("inconclusive", "it stalled")


LINKED = [Step(0, "r", [PlacedVm("a", 0, 1), PlacedVm("b", 2, 1)], [LINK])]


@pytest.mark.parametrize(
    ("steps", "links", "vms", "is_waived", "verdict", "reason"),
    [
        (LINKED, ["pass"], ["pass"], False, "pass", ""),
        (LINKED, ["inconclusive"], ["fail"], False, "fail", ""),
        (LINKED, [], [], False, "inconclusive", "No link and no CPU quota"),
        (LINKED, [], ["pass"], False, "inconclusive", "No link was"),
        (LINKED, [], [], True, "unchecked", "checkpoints is empty"),
        ([], [], [], False, "unchecked", "no request was accepted"),
        ([Step(0, "r", [PlacedVm("a", 0)])], [], [], False, "unchecked", "no request asks"),
        ([Step(0, "r", [PlacedVm("a", 0, 1)])], [], ["pass"], False, "pass", ""),
    ],
)
def test_a_run_passes_only_on_evidence(steps, links, vms, is_waived, verdict, reason):
    found = verdicts.judge_run(steps, Counter(links), Counter(vms), is_waived)
    assert found.verdict == verdict and reason in found.reason
