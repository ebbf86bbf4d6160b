"""How much of the machine a run may use."""

import os


def usable_cores() -> int:
    """Only Linux can hold a process to some of the cores."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
