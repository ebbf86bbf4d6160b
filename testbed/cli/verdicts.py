"""The table that ends an emulation: promised, modelled and measured, with a verdict on each."""

from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from testbed.cli.terminal import console, print_table
from testbed.results.checks import Checks, Row, link_cells, vm_cells

_MOST_ROWS = {"pass": 30, "inconclusive": 30}
"""Every failure is shown."""
_LINK_COLUMNS = ("Link", ">Bound", ">Model", ">Median", ">Reserved", ">Goodput", ">Loss", "Verdict")
_VM_COLUMNS = ("VM", "Server", ">Cores", ">Quota here", ">Measured", "Verdict")


def print_verdicts(folder: Path, summary: dict[str, Any]) -> None:
    checks = Checks(folder)
    if len({row["time"] for row in (*checks.links, *checks.vms)}) > 1:
        print("\nEach link and VM is shown at the checkpoint where it did worst.")
    _print_rows(_LINK_COLUMNS, checks.worst_links(), _brief_link_cells)
    _print_rows(_VM_COLUMNS, checks.worst_vms(), vm_cells)
    print()
    if outages := checks.outages():
        print(outages)
    for problem in checks.violations() + checks.doubts():
        print(problem)
    console.print(
        f"{summary['verdict'].upper()}: {checks.tally(summary)}", style="bold", soft_wrap=True
    )


def _brief_link_cells(row: Row) -> tuple[str, ...]:
    """What fits 80 columns. The report has the hops and the p99 too."""
    name, _hops, bound, model, median, _p99, reserved, goodput, *rest = link_cells(row)
    rates = (rate.replace("bit/s", "b/s") for rate in (reserved, goodput))
    return name, bound, model, median, *rates, *rest


def _print_rows(columns: Sequence[str], rows: list[Row], cells: Callable[[Row], tuple]) -> None:
    seen, shown = Counter[str](), []
    for row in rows:
        verdict = row["verdict"]
        seen[verdict] += 1
        if seen[verdict] <= _MOST_ROWS.get(verdict, len(rows)):
            shown.append(row)
    if shown:
        print_table(columns, map(cells, shown))
    for verdict, most in _MOST_ROWS.items():
        if seen[verdict] > most:
            print(f"… and {seen[verdict] - most:,} more with the verdict {verdict}.")
