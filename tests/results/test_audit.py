"""The audit catches each way of cheating."""

import json

import pytest

import testbed
from tests.scenarios import audited, link, request, star, vm


@pytest.fixture
def run(tmp_path):
    def tenant(name):
        nodes = [vm("a", 3, memory=600), vm("b", 3, memory=600)]
        return request(name, nodes, [link("a", "b", 60, max_delay=2)])

    substrate = star([4] * 4, memory=1000)
    substrate["links"] += [link("h0", "h1", 100, delay=9), link("h2", "h3", 100, delay=9)]
    _, lines = audited({"substrate": substrate, "requests": [tenant("r"), tenant("s")]}, tmp_path)
    return tmp_path, lines


def put_on_the_same_servers(lines):
    lines[1] |= {"nodes": lines[0]["nodes"], "links": lines[0]["links"]}


def take_the_slow_link(lines):
    del lines[0]["links"][0]["path"][1]


@pytest.mark.parametrize(
    ("tamper", "problem"),
    [
        (put_on_the_same_servers, "the cpu of"),
        (put_on_the_same_servers, "the memory of"),
        (put_on_the_same_servers, "the bandwidth of link"),
        (take_the_slow_link, "above its bound of 2"),
        (lambda lines: lines[0]["nodes"][0].update(host="s"), "not a server"),
        (lambda lines: lines[0]["nodes"][0].update(cpu=1), "but asks for 3"),
        (lambda lines: lines[0]["nodes"][0].update(host=lines[0]["nodes"][1]["host"]), "share a"),
        (lambda lines: lines[0]["nodes"].pop(), "VMs are not the ones"),
        (lambda lines: lines[0]["links"].clear(), "links are not the ones"),
        (lambda lines: lines[0]["links"][0].update(bandwidth=6), "but asks for 60"),
        (lambda lines: lines[0]["links"][0].update(max_delay=None), "records the delay bound"),
        (lambda lines: lines[0]["links"][0]["path"].reverse(), "does not join the hosts"),
        (lambda lines: lines[0]["links"][0]["path"].insert(1, "x"), "the substrate lacks"),
        (lambda lines: lines[2].update(time=5), "its lifetime ends at 10"),
        (lambda lines: lines.pop(), "never departs"),
        (lambda lines: lines.pop(1), "never decided"),
        (lambda lines: lines.insert(1, lines[0]), "arrives twice"),
        (lambda lines: lines[0].pop("nodes"), "not a well-formed decision"),
    ],
)
def test_a_tampered_decision_is_found(run, tamper, problem):
    folder, lines = run
    tamper(lines)
    (folder / "decisions.jsonl").write_text("".join(json.dumps(line) + "\n" for line in lines))
    assert problem in "\n".join(testbed.audit(folder).problems)


def test_a_tampered_summary_is_found(run):
    path = run[0] / "summary.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"cost": 1}))
    assert testbed.audit(run[0]).problems == ["summary.json: cost is 1, but the decisions give 252"]


def test_a_folder_from_a_later_release_is_refused(run):
    (run[0] / "summary.json").write_text('{"format_version": 99}')
    with pytest.raises(testbed.InputError, match="upgrade"):
        testbed.audit(run[0])


@pytest.mark.parametrize(("period", "quiet_periods"), [(1, 1), (3, 2), (200, 60)])
def test_a_shortfall_is_found_however_long_after_the_last_line(tmp_path, period, quiet_periods):
    profile, trend = [0.5] * (period - 1) + [1], [0.5] * quiet_periods + [1]
    growing = request("r", [vm("a", 4, profile=profile)], lifetime=20_000, trend=trend)
    _, lines = audited({"substrate": star([4]), "requests": [growing]}, tmp_path, algorithm="g-sp")
    lines[0]["nodes"][0]["cpu"] = 2
    (tmp_path / "decisions.jsonl").write_text("".join(json.dumps(line) + "\n" for line in lines))
    slot = (quiet_periods + 1) * period - 1
    assert f"VM 'a' uses 4 in slot {slot}, which is not" in "".join(
        testbed.audit(tmp_path).problems
    )
