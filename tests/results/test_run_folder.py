"""Replacing a run never costs more than was asked."""

import pytest

import testbed
from testbed.results.run_folder import run_folder
from tests.scenarios import link, request, star, vm

SCENARIO = {
    "substrate": star([2, 2]),
    "requests": [request("r", [vm("a"), vm("b")], [link("a", "b")])],
}
MINE = """
from testbed import Algorithm, Placement

class Mine(Algorithm):
    def embed(self, request, substrate):
        return Placement({"a": "h0", "b": "h1"})
"""


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.fixture
def old(tmp_path):
    """A run of a user's algorithm, of which it holds the only copy."""
    (tmp_path / "mine.py").write_text(MINE)
    scenario = testbed.load(SCENARIO, algorithm=f"{tmp_path}/mine.py:Mine")
    folder = testbed.simulate(scenario, tmp_path / "run").folder
    (tmp_path / "mine.py").unlink()
    (folder / "notes.txt").write_text("mine")
    return folder


def test_a_run_can_be_repeated_over_itself(old):
    names = set(contents(old))
    run = testbed.simulate(old / "scenario.json", old, force=True)
    assert run.summary["accepted"] == 1 and testbed.audit(old).passed
    assert (old / "algorithm.py").read_text() == MINE
    assert set(contents(old)) == names


def test_a_new_run_replaces_the_old_ones_files_and_no_others(old):
    testbed.simulate(testbed.load(SCENARIO), old, force=True, summary_only=True)
    left = {path.name for path in old.iterdir()}
    assert left == {"notes.txt", "report.html", "scenario.json", "summary.json", "timeline.csv"}


@pytest.mark.parametrize(
    ("written", "error"),
    [("scenario.json", testbed.InputError), ("summary.json", KeyboardInterrupt)],
)
def test_bad_input_or_an_early_stop_puts_the_old_run_back(old, written, error):
    before = contents(old)
    with pytest.raises(error), run_folder(old, "name", replace=True):
        (old / written).write_text("{}")
        raise error
    assert contents(old) == before


def test_a_run_that_got_under_way_keeps_what_it_had(old):
    with pytest.raises(testbed.MachineError), run_folder(old, "name", replace=True):
        (old / "scenario.json").write_text("{}")
        raise testbed.MachineError
    assert (old / "scenario.json").read_text() == "{}" and not (old / ".replaced").exists()


def test_a_run_that_goes_on_is_not_replaced(tmp_path):
    with (
        run_folder(tmp_path, "name", replace=False),
        pytest.raises(testbed.InputError, match="another run is still writing"),
    ):
        testbed.simulate(testbed.load(SCENARIO), tmp_path, force=True)
