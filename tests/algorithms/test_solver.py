"""HiGHS is shared with our caller, and its failures never become decisions."""

import pytest

import testbed
from tests.scenarios import audited, link, request, star, vm

highspy = pytest.importorskip("highspy")
pytestmark = pytest.mark.parametrize("algorithm", ["d-vine", "r-vine", "d-vine-sp", "exact"])

SCENARIO = {
    "substrate": star([4, 4, 4]),
    "requests": [request("r", [vm("a"), vm("b")], [link("a", "b")])],
    "options": {"exact": {"presolve": False}},
}


def solves_with_threads(count):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", count)
    highs.addConstr(highs.addVariable(0, 3) >= 1)
    return highs.run() == highspy.HighsStatus.kOk


def test_the_caller_may_use_other_thread_counts_before_and_after(algorithm, tmp_path):
    assert solves_with_threads(3)
    summary, _ = audited(SCENARIO, tmp_path, algorithm=algorithm)
    assert summary["accepted"] == 1
    assert summary.get("proved_optimal") == (1 if algorithm == "exact" else None)
    assert solves_with_threads(2)
    highspy.Highs.resetGlobalScheduler(True)


@pytest.mark.parametrize("end", ["kSolveError", "kUnknown", "kMemoryLimit", "kIterationLimit"])
def test_an_end_without_an_answer_stops_the_run(algorithm, end, monkeypatch):
    status = getattr(highspy.HighsModelStatus, end)
    monkeypatch.setattr(highspy.Highs, "getModelStatus", lambda _: status)
    with pytest.raises(testbed.AlgorithmError, match=f"HiGHS ended without an answer .{end}"):
        testbed.simulate(testbed.load(SCENARIO, algorithm=algorithm))


@pytest.mark.parametrize("call", ["run", "passModel", "setOptionValue"])
def test_a_failed_call_stops_the_run(algorithm, call, monkeypatch):
    monkeypatch.setattr(highspy.Highs, call, lambda *_: highspy.HighsStatus.kError)
    with pytest.raises(testbed.AlgorithmError, match="HiGHS failed to"):
        testbed.simulate(testbed.load(SCENARIO, algorithm=algorithm))
