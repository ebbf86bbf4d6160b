"""Other simulators' requests keep their resources, bounds and locations."""

import shutil

import pytest

import testbed
from tests.scenarios import audited, hosts
from tests.topologies import samples
from vne_topologies.readers.requests import read_requests

GRID = "3 2\n0 0 9\n50 0 90\n50 50 9\n0 1 100\n1 2 100\n"
VMS = "49 49 2\n49 1 2\n0 1 4\n"


@pytest.fixture
def run(tmp_path):
    def with_files(files, **keys):
        data = tmp_path / "data"
        data.mkdir(exist_ok=True)
        for name, text in files.items():
            (data / name).write_text(text)
        scenario = {"substrate": {"file": str(data)}, "requests_from": str(data), **keys}
        summary, decisions = audited(scenario, tmp_path / "run")
        shutil.rmtree(data)
        assert testbed.audit(tmp_path / "run").problems == []
        return summary, decisions

    return with_files


def virne(first, second, link="bw 4", whole=""):
    nodes = f"node [ id 0 cpu 2 {first} ] node [ id 1 cpu 2 {second} ]"
    edge = f"edge [ source 0 target 1 {link} ]"
    return f"graph [ {whole} id 0 arrival_time 1 lifetime 5 {nodes} {edge} ]"


@pytest.mark.parametrize("name", ["gpu", "storage", "rom", "fpga"])
@pytest.mark.parametrize(("second", "accepted"), [(0, 1), (3, 0)])
def test_virnes_further_resources_count(run, name, second, accepted):
    declared = 'node_attrs_setting [ name "fpga" type "resource" ]'
    files = {
        "p_net.gml": virne(f"{name} 0", f"{name} 4", whole=declared),
        "v_net-0.gml": virne(f"{name} 3", f"{name} {second}", whole=declared),
    }
    assert run(files)[0]["accepted"] == accepted


@pytest.mark.parametrize(("bound", "accepted"), [(10, 1), (9, 0)])
def test_virnes_latency_is_a_bound(run, bound, accepted):
    files = {
        "p_net.gml": virne("", "", "bw 9 ltc 10"),
        "v_net-0.gml": virne("", "", f"ltc {bound}"),
    }
    assert run(files)[0]["accepted"] == accepted


@pytest.mark.parametrize(
    ("pin", "keys"),
    [
        ("hosts {n}", {}),
        ('hosts "{n}"', {}),
        ("near [ x {n}0 y 0 within 1 ]", {}),
        ("pos {n}0 pos 0 pos 1", {"locations": True}),
    ],
)
@pytest.mark.parametrize("server", [0, 1])
def test_a_file_can_pin_a_vm(run, pin, keys, server):
    files = {
        "p_net.gml": virne("x 0 y 0", "x 10 y 0"),
        "v_net-0.gml": virne(pin.format(n=server), ""),
    }
    assert hosts(run(files, **keys)[1][0])[0] == server


@pytest.mark.parametrize("header", ["2 1 48 322 5", "2 1 0 48 322 0 5"])
def test_vines_locations_are_kept_on_request(run, header):
    files = {"sub.txt": GRID, "req0.txt": f"{header}\n{VMS}"}
    summary, decisions = run(files)
    assert [each["time"] for each in decisions] == [48, 370]
    assert hosts(decisions[0]) != {0: 2, 1: 1}
    assert "`locations: true`" in "".join(summary["assumptions"])
    summary, decisions = run(files, locations=True)
    assert hosts(decisions[0]) == {0: 2, 1: 1}
    assert "`locations: true`" not in "".join(summary["assumptions"])


def test_alevins_id_demands_are_pins_on_request(tmp_path):
    (tmp_path / "a.xml").write_text(samples.ALEVIN)
    _, decisions = audited(tmp_path / "a.xml", tmp_path / "run", overrides={"locations": True})
    assert hosts(decisions[0]) == {0: 0, 1: 1}


def test_a_request_that_lasts_no_time_is_accepted_and_leaves(run):
    whole = "50\n50\n0 1 100\n"
    requests = {"req0.txt": f"2 1 0 5 0 0\n{whole}", "req1.txt": f"2 1 0 6 20 0\n{whole}"}
    summary, decisions = run({"sub.txt": f"2 1\n{whole}", **requests})
    assert summary["accepted"] == 2
    assert [each["time"] for each in decisions] == [5, 5.000001, 6, 26]


@pytest.mark.parametrize(
    ("request_file", "words"),
    [
        ("2 1 1 48 322\n5\n5\n0 1 4\n", "req0.txt:1: .*`split arrival duration`"),
        (f"2 1 0 48 -3 0 5\n{VMS}", "req0.txt.*lifetime: -3 is negative"),
        (virne("gpu 1", ""), "req0.txt.*gpu"),
        (virne("hosts 7", ""), "req0.txt.*no server 7"),
    ],
)
def test_a_bad_request_names_its_file(run, request_file, words):
    with pytest.raises(testbed.InputError, match=words):
        run({"sub.txt": GRID, "req0.txt": request_file})


def test_files_are_read_by_number_and_then_by_name(tmp_path):
    names = [f"req{letter}{number}.txt" for number in (2, 10) for letter in "abcdef"]
    for name in names[1::2] + names[::2]:
        (tmp_path / name).write_text("2 1 0 1 5 0 9\n" + VMS)
    assert [file.name for file, _ in read_requests(tmp_path).records] == names
