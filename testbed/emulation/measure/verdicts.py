"""Compares what was measured with what was promised."""

from typing import NamedTuple

from testbed.emulation.planning.pacing import accuracy_ms
from testbed.emulation.planning.plan import RoutedLink
from testbed.emulation.records import FAIL, INCONCLUSIVE, PASS

LEAST_GOODPUT = 0.95
MOST_LOSS = 0.01
CPU_TOLERANCE = 0.1
_MOST_STOLEN = 0.03


class Verdict(NamedTuple):
    verdict: str
    reason: str = ""


def doubt_about_delay(
    link: RoutedLink, excess_ms: float, shift_ms: float, spread_ms: float, dilation: float
) -> str:
    """Why the emulator cannot time this path well enough, if it cannot.

    ``excess_ms`` is overhead that its links cannot absorb. The shift and spread are those of a
    switch on the reference path, in real ms. None of them comes from measuring this link.
    """
    if not link.is_timed:
        return ""
    scale, accuracy = len(link.path) / dilation, accuracy_ms(link.model_delay)
    error = abs(excess_ms + shift_ms * scale)
    blur = error + spread_ms * scale
    if error <= accuracy and blur <= max(accuracy, link.slack):
        return ""
    return (
        f"the emulator's own delay on this path is off by about {blur:.2f} ms; "
        f"stop other work on this machine, or raise emulation.dilation above {dilation:g}"
    )


def judge_link(
    link: RoutedLink, median_ms: float | None, goodput: float, loss: float, doubt: str = ""
) -> Verdict:
    if doubt:
        return Verdict(INCONCLUSIVE, doubt)
    if median_ms is None:
        return Verdict(FAIL, "no probe arrived")
    broken, note = [], ""
    if link.max_delay is not None and median_ms > link.max_delay:
        excess = f"delay {median_ms:.2f} ms is above the bound of {link.max_delay:g} ms"
        if median_ms > link.model_delay + accuracy_ms(link.model_delay):
            broken.append(excess)
        else:
            note = f"{excess}, but within the emulator's accuracy of the model, which keeps it"
    if goodput < LEAST_GOODPUT * link.bandwidth:
        broken.append(f"goodput {goodput:.3g} Mbit/s is below the {link.bandwidth:g} reserved")
    if loss > MOST_LOSS:
        broken.append(f"{loss:.1%} of packets were lost")
    return Verdict(FAIL, "; ".join(broken)) if broken else Verdict(PASS, note)


def judge_cpu(quota: float, measured: float, throttled_share: float, stolen: float) -> Verdict:
    """``stolen`` is the share of this machine's time that its hypervisor gave to others."""
    if abs(measured / quota - 1) <= CPU_TOLERANCE:
        return Verdict(PASS)
    got = f"it got {measured / quota:.0%} of its quota"
    if stolen > _MOST_STOLEN:
        remedy = "use a quieter machine, or raise emulation.cpu_scale"
        return Verdict(
            INCONCLUSIVE, f"{got}, as a hypervisor took {stolen:.0%} of the time; {remedy}"
        )
    if measured < quota and throttled_share < 0.9:  # Its quota was not what held it back.
        remedy = "stop other work on this machine, or lower emulation.cpu_scale"
        return Verdict(INCONCLUSIVE, f"{got}, as the machine had no more to give; {remedy}")
    return Verdict(FAIL, got)
