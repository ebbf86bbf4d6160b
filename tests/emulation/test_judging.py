"""The emulator's arithmetic. None of this needs root."""

from dataclasses import replace
from unittest.mock import MagicMock, Mock

import pytest

from testbed.emulation.linux.cgroups import Cgroup
from testbed.emulation.measure import cpu_check, verdicts
from testbed.emulation.measure.health import why_behind
from testbed.emulation.measure.outages import Outages
from testbed.emulation.measure.reference import telling_delay_ms
from testbed.emulation.measure.traffic import Stream
from testbed.emulation.network import names
from testbed.emulation.planning import checkpoints
from testbed.emulation.planning.pacing import Overhead, Pacing, least_dilation
from testbed.emulation.planning.plan import RoutedLink, Step, Vm, Wire
from testbed.emulation.records import Health

LINK = RoutedLink("a", "b", 10, 8, (0, 1, 2), (2, 3))
PACING = Pacing(Overhead(per_link=0.1, per_path=0.2), dilation=1, cores=2, leaves=frozenset({0, 2}))


@pytest.mark.parametrize(
    ("median", "goodput", "loss", "verdict", "reason"),
    [
        (7.9, 9.6, 0.005, "pass", ""),
        (8.1, 10, 0, "fail", "above the bound of 8"),
        (5, 9.4, 0, "fail", "below the 10 reserved"),
        (5, 9.8, 0.02, "fail", "2.0% of packets"),
        (None, 0, 1, "fail", "no probe arrived"),
    ],
)
def test_each_promise_can_fail(median, goodput, loss, verdict, reason):
    found = verdicts.judge_link(LINK, median, goodput, loss)
    assert found.verdict == verdict and reason in found.reason


def test_a_bound_equal_to_the_model_gets_the_emulators_accuracy_and_no_more():
    tight = LINK._replace(max_delay=5)
    assert [verdicts.judge_link(tight, ms, 10, 0).verdict for ms in (5.2, 5.4)] == ["pass", "fail"]


def test_doubt_overrides_good_and_bad_measurements_alike():
    found = {verdicts.judge_link(LINK, ms, 10, 0, "behind").verdict for ms in (5, 50)}
    assert found == {"inconclusive"}


def test_jitter_casts_doubt_only_on_a_bound_that_it_could_cross():
    assert not verdicts.doubt_about_delay(LINK, 0, 0.02, 0.3, 1)
    assert verdicts.doubt_about_delay(LINK._replace(max_delay=5.5), 0, 0.02, 0.3, 1)


@pytest.mark.parametrize("bound", [8, None])
def test_drift_casts_doubt_on_any_modelled_delay(bound):
    assert verdicts.doubt_about_delay(LINK._replace(max_delay=bound), 0, -0.2, 0, 1)
    assert not verdicts.doubt_about_delay(
        LINK._replace(max_delay=None, hop_delays=(0, 0)), 1, 1, 1, 1
    )


@pytest.mark.parametrize(
    ("paths", "dilation", "expected"),
    [
        ([(0.5, 0.5), (0.5, 0.5), (0.5, 8)], 1, 8),
        ([(2, 3)], 5, 15),
        ([(0.1,), ()], 1, 1),
        ([()], 1, 1),
        ([(400,)], 1, 50),
    ],
)
def test_the_reference_chain_is_as_exposed_to_stalls_as_the_longest_link(paths, dilation, expected):
    links = [LINK._replace(hop_delays=delays) for delays in paths]
    assert telling_delay_ms(links, dilation) == expected


@pytest.mark.parametrize(
    ("measured", "throttled", "stolen", "verdict"),
    [
        (0.21, 1, 0.5, "pass"),
        (0.3, 0, 0, "fail"),
        (0.1, 1, 0, "fail"),
        (0.1, 0.2, 0, "inconclusive"),
        (0.24, 1, 0.2, "inconclusive"),
    ],
)
def test_cpu_verdicts(measured, throttled, stolen, verdict):
    assert verdicts.judge_cpu(0.2, measured, throttled, stolen).verdict == verdict


@pytest.mark.parametrize(
    "trouble",
    [
        {"emulator_cpu": 0.9},
        {"send_rate": 0.9},
        {"overflows": 1},
        {"relay_lateness_median_ms": 1},
        {"send_lateness_max_ms": 80},
        {"cpu_idle": 0},
    ],
)
def test_each_sign_of_falling_behind_comes_with_a_remedy(trouble):
    calm = Health(0, 1, 0.7, 0, 0.2, 0.03, 1, 1, 1, 0, 0, "")
    assert why_behind(calm, 1, is_realtime=False) == ""
    assert "; " in why_behind(calm._replace(**trouble), 1, is_realtime=False)


def test_overhead_comes_off_the_configured_delay():
    assert PACING.shape(Wire(0, 1, 100, 2)).delay_seconds == pytest.approx(0.0018)
    assert PACING.excess_ms(LINK) == pytest.approx(0)


def test_dilation_is_only_for_links_too_short_or_too_fast():
    assert least_dilation(PACING, [[LINK]]) == 1
    assert least_dilation(PACING, [[LINK._replace(hop_delays=(0.01, 0.01))]]) == 2
    assert least_dilation(PACING, [[LINK._replace(bandwidth=1000)]]) == 30


def test_many_links_get_fewer_probes_that_still_fill_their_reservations():
    slow = LINK._replace(bandwidth=0.25)
    (alone,), _ = PACING.probes([slow], 2)
    (crowded, *_), _ = PACING.probes([slow] * 50, 2)
    assert 1 / alone.interval == pytest.approx(100, rel=0.01)
    # A frame costs 0.8 ms of CPU, so 100 senders fill 40% of two cores at 10 a second.
    assert 8 < 1 / crowded.interval <= 10
    assert crowded.frame_bytes * 8 / crowded.interval == pytest.approx(250_000)


def test_moving_links_are_probed_as_finely_as_their_reservations_and_the_machine_allow():
    def interval(moves, pacing=PACING):
        return pacing.watching_probes(moves)[0].interval

    longer = LINK._replace(path=(0, 3, 4, 5, 2), hop_delays=(1, 1, 1, 1))
    assert interval([(LINK, longer)]) == 0.004
    assert interval([(LINK, longer)], replace(PACING, dilation=5)) == pytest.approx(0.02)
    assert interval([(LINK._replace(bandwidth=0.1), longer)]) == pytest.approx(0.0512)
    # On the longer path a frame costs 1.2 ms of CPU, so 60 of them fill 40% of two cores for 90 ms.
    assert interval([(LINK, longer)] * 30) == interval([(longer, LINK)] * 30) == pytest.approx(0.09)


@pytest.mark.parametrize(
    ("arrived", "behind", "outage", "is_doubted"),
    [
        (range(10), "it stalled", 0, False),
        ([0, 4, 5, 7, 8, 9], "", 6, False),
        (range(6), "it stalled", 8, True),
    ],
)
def test_an_outage_is_the_longest_gap_and_is_doubted_if_the_emulator_fell_behind(
    arrived, behind, outage, is_doubted, monkeypatch
):
    monkeypatch.setattr("testbed.emulation.measure.outages.Traffic", Mock())
    stream = Stream(None, None, "", 64, 0.004, sent=10, delays_ns=dict.fromkeys(arrived, 1))
    watch = Mock(**{"conclude.return_value.behind": behind})
    outages = Outages(Step(3, "r"), {LINK: [stream]}, watch, dilation=2)
    with outages.probed(settle=0, drain=0):
        pass
    migration, *notes = outages.records()
    assert (migration.lost, migration.outage_ms) == (10 - len(arrived), outage)
    assert ["emulator's own: it stalled" in note[0] for note in notes] == [True] * is_doubted


def test_a_busy_machine_measures_fewer_vms_at_once_and_a_failure_gets_no_second_try(monkeypatch):
    tried = []

    def burn(turn):
        """The machine has 0.2 cores to give, and the first VM's quota does not hold."""
        tried.append([each.vm.id for each in turn])
        share = min(1, 0.2 / sum(each.quota for each in turn))
        return [(each.quota * (share if each.vm.id else 2), share, 0) for each in turn]

    monkeypatch.setattr(cpu_check, "_burn", burn)
    site, tenant = MagicMock(), MagicMock(step=Step(0, "r", [Vm(n, n, 1) for n in range(5)]))
    tenant.hosts = {n: Mock(cgroup=Cgroup(2, {})) for n in range(5)}
    site.quotas.cores, site.quotas.of.return_value = 1, 0.11
    rows = list(cpu_check.check_cpu(site, [tenant], 0))
    assert [row.verdict for row in rows] == ["fail", "pass", "pass", "pass", "pass"]
    assert tried == [[0, 1, 2, 3, 4], [1, 2], [3, 4]]


def test_a_meter_holds_two_probes_and_a_stall():
    kbps, burst = PACING.meter(LINK._replace(bandwidth=0.6))
    assert kbps == 600 and burst * 1000 >= 2 * 9014 * 8 + 600_000 * 0.05


@pytest.mark.parametrize("megabits", [0.15, 0.2, 1, 4, 100])
def test_a_wire_of_half_the_rate_has_no_burst_left_after_the_warm_up(megabits):
    wire = PACING.shape(Wire(0, 1, megabits / 2, 1))
    shortfall = PACING.warm_up([LINK._replace(bandwidth=megabits)]) * wire.bits_per_second / 8
    assert round(shortfall) >= wire.burst_bytes


def test_checkpoints_see_every_form_of_every_request():
    small, large, other = [Vm("a", 0, 1)], [Vm("a", 0, 2)], [Vm("b", 1, 1)]
    steps = [
        Step(0, "r", small),
        Step(1, "s", other),
        Step(2, "r", large),
        Step(3, "s"),
        Step(4, "r"),
    ]
    assert checkpoints.choose(steps, most=12) == [1, 3]


def test_odd_ids_get_distinct_harmless_file_names():
    ids = ["..", ".", "a/b", "a%2Fb", "-rf", "x" * 300, "x" * 301, "game"]
    found = [names.file_name(each) for each in ids]
    assert len(set(found)) == len(ids) and found[-1] == "game"
    assert all("/" not in name and name[0] not in ".-" and len(name) < 250 for name in found)
