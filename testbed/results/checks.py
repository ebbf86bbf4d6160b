"""An emulation's measurements, read back for the terminal and the report."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from testbed import printing
from testbed.results import folder as files
from testbed.results.tables import read_table

Row = dict[str, str]
SEVERITY = {"pass": 0, "inconclusive": 1, "fail": 2}
_LONGEST_NAME = 40


class Checks:
    def __init__(self, folder: Path) -> None:
        self.links = read_table(folder / files.MEASUREMENTS)
        self.vms = read_table(folder / files.CPU)
        self.migrations = read_table(folder / files.MIGRATIONS)
        self.health = read_table(folder / files.HEALTH)

    def tally(self, summary: Mapping[str, Any]) -> str:
        """What the run's verdict rests on, and what it leaves out."""
        facts, sentences = summary.get("emulation", {}), []
        if self.links or self.vms:
            links, vms = (
                f"{sum(row['verdict'] == 'pass' for row in rows):,} of {len(rows):,}"
                for rows in (self.links, self.vms)
            )
            sentences.append(f"{links} link checks and {vms} CPU checks pass.")
        if why := facts.get("not_checked", "" if sentences else "Nothing was checked."):
            sentences.append(why)
        if missed := facts.get("unmeasured_links"):
            sentences.append(f"{missed:,} link{'s' * (missed > 1)} went unmeasured.")
        return " ".join(sentences)

    def violations(self) -> list[str]:
        return [
            f"Violated at time {float(row['time']):g}: {name(row)}: {row['reason']}"
            for row in (*self.links, *self.vms)
            if row["verdict"] == "fail"
        ]

    def doubts(self) -> list[str]:
        rows = (row for row in (*self.links, *self.vms) if row["verdict"] == "inconclusive")
        return list(dict.fromkeys(f"Inconclusive: {row['reason']}" for row in rows))[:5]

    def outages(self) -> str:
        if not self.migrations:
            return ""
        lost, sent = (sum(int(row[key]) for row in self.migrations) for key in ("lost", "probes"))
        longest, resolution = (
            max(float(row[key]) for row in self.migrations)
            for key in ("outage_ms", "probe_interval_ms")
        )
        return (
            f"{len(self.migrations)} links moved while live: {lost} of {sent:,} probes lost, "
            f"longest outage {longest:,.0f} ms, to within {resolution:,.0f} ms."
        )

    def worst_links(self) -> list[Row]:
        return _worst(self.links, lambda row: float(row["delay_median_ms"] or "inf"))

    def worst_vms(self) -> list[Row]:
        return _worst(self.vms, lambda row: abs(share(row, "measured_cores", "quota_cores") - 1))


def _worst(rows: list[Row], badness: Callable[[Row], float]) -> list[Row]:
    """Each link or VM at its worst checkpoint, grouped by request."""
    requests: dict[str, dict[tuple, list[Row]]] = {}
    for row in rows:
        requests.setdefault(row["request"], {}).setdefault(_ends(row), []).append(row)
    return [
        max(group, key=lambda row: (SEVERITY[row["verdict"]], badness(row)))
        for groups in requests.values()
        for group in groups.values()
    ]


def share(row: Row, part: str, whole: str) -> float:
    return float(row[part]) / float(row[whole])


def name(row: Row) -> str:
    return f"{short(row['request'])} {'–'.join(map(short, _ends(row)))}"


def short(text: object, most: int = _LONGEST_NAME) -> str:
    return whole if len(whole := str(text)) <= most else whole[: most - 1] + "…"


def _ends(row: Row) -> tuple[str, ...]:
    return (row["vm"],) if "vm" in row else (row["u"], row["v"])


def link_cells(row: Row) -> tuple[str, ...]:
    """Name, hops, bound, model, median, p99, reserved, goodput, loss and verdict."""
    delays = ("max_delay_ms", "model_delay_ms", "delay_median_ms", "delay_p99_ms")
    times = (printing.delay(float(row[key])) if row[key] else "-" for key in delays)
    rates = (printing.rate(float(row[key])) for key in ("bandwidth_mbps", "goodput_mbps"))
    return name(row), row["hops"], *times, *rates, f"{float(row['loss']):.1%}", row["verdict"]


def vm_cells(row: Row) -> tuple[str, ...]:
    """Name, server, the model's cores, quota, measured and verdict."""
    shares = (f"{float(row[key]):.1%}" for key in ("quota_cores", "measured_cores"))
    return name(row), short(row["host"]), f"{float(row['cpu']):g}", *shares, row["verdict"]
