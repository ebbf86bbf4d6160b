"""The report's table of VMs' commands."""

from typing import Any

from testbed.results.commands import outcome
from testbed.results.page import Page


def add_commands(page: Page, summary: dict[str, Any]) -> None:
    rows = [
        (command["request"], command["vm"], command["status"], outcome(command))
        for command in summary.get("commands", ())
    ]
    page.table("Commands", ("Request", "VM", "Exit status", "The command"), rows)
