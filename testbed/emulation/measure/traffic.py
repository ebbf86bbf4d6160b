"""Time-stamped UDP probes between VMs. All namespaces share one clock, so delays are one-way."""

import gc
import heapq
import itertools
import math
import random
import select
import socket
import struct
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass, field

from testbed.emulation.linux import system
from testbed.emulation.network.tenant import Tenant
from testbed.emulation.planning.pacing import Probe
from testbed.emulation.planning.plan import RoutedLink

HEADER_BYTES = 42
"""Ethernet, IPv4 and UDP."""

_STAMP = struct.Struct("!IIq")
_COLLECT_EVERY_NS = 5_000_000
_NAP_SECONDS = 0.005
_PRIORITY = 3
_stream_ids = itertools.count()


@dataclass(eq=False)
class Stream:
    """One direction of a virtual link, and what became of the probes that count."""

    sender: socket.socket
    receiver: socket.socket
    address: str
    frame_bytes: int
    interval: float
    train: int = 1
    sent: int = 0
    sending_seconds: float = 0
    """The intervals of the probes sent, plus however late the last one was."""
    delays_ns: dict[int, int] = field(default_factory=dict)
    """By sequence number."""


def both_ways(tenant: Tenant, link: RoutedLink, probe: Probe) -> list[Stream]:
    u, v = tenant.hosts[link.u], tenant.hosts[link.v]
    return [Stream(a.probe, b.probe, b.address, *probe) for a, b in ((u, v), (v, u))]


@dataclass
class Punctuality:
    """How well the sender kept its schedule."""

    due: int = 0
    on_time: int = 0
    """Sent before the window closed."""
    worst_lateness_ns: int = 0


class Traffic:
    """Sends each stream one train per interval, at a random point in it so that none lock step."""

    def __init__(self, streams: Sequence[Stream]) -> None:
        self._streams = {next(_stream_ids): stream for stream in streams}
        self._receivers = {stream.receiver.fileno(): stream.receiver for stream in streams}
        self._readable = select.epoll()
        for descriptor in self._receivers:
            self._readable.register(descriptor, select.EPOLLIN)
        self.stop = threading.Event()
        """Ends the sending early."""

    def run(self, warm_up: float, window: float, drain: float) -> Punctuality:
        """Send for ``warm_up + window`` seconds, then wait up to ``drain`` for the last probes."""
        gc.disable()
        try:
            with self._readable, system.realtime_priority(_PRIORITY):
                punctuality = self._send(warm_up, window)
                # Counted in naps, so that a pause of the whole machine does not use the wait up.
                for _ in range(math.ceil(drain / _NAP_SECONDS)):
                    if not self._is_awaited():
                        break
                    time.sleep(_NAP_SECONDS)
                    self._collect()
        finally:
            gc.enable()
        return punctuality

    def _send(self, warm_up: float, window: float) -> Punctuality:
        jitter, punctuality = random.Random(0).random, Punctuality()
        opens = time.monotonic_ns() + round((warm_up + 0.01) * 1e9)
        closes, collect_at = opens + round(window * 1e9), 0
        agenda, packets = [], {}
        for name, stream in self._streams.items():
            target = stream.address, stream.receiver.getsockname()[1]
            packets[name] = bytearray(stream.frame_bytes - HEADER_BYTES), target
            first = -int(warm_up / stream.interval)
            agenda.append((opens + round((first + jitter()) * stream.interval * 1e9), name, first))
        heapq.heapify(agenda)
        while agenda and not self.stop.is_set():
            due, name, slot = heapq.heappop(agenda)
            stream, (packet, target) = self._streams[name], packets[name]
            if due > collect_at:
                self._collect()
                collect_at = due + _COLLECT_EVERY_NS
            if (early := due - time.monotonic_ns()) > 0:
                time.sleep(early / 1e9)
            now = time.monotonic_ns()
            if now > closes + 1e9:
                punctuality.due += 1 + len(agenda)
                break  # Hopelessly behind, and traffic must stay bounded in time.
            for place in range(1, stream.train + 1):
                number = max(slot * stream.train + place, 0)  # Zero marks the warm-up.
                _STAMP.pack_into(packet, 0, name, number, time.time_ns())
                try:
                    stream.sender.sendto(packet, target)
                except OSError:
                    now = closes + 10**9  # It counts as lost, and against the sender.
            if slot >= 0:
                stream.sent += stream.train
                stream.sending_seconds = (slot + 1) * stream.interval + (now - due) / 1e9
                punctuality.due += 1
                punctuality.on_time += now <= closes + 10**7
            punctuality.worst_lateness_ns = max(punctuality.worst_lateness_ns, now - due)
            if (slot + 2) * stream.interval <= window + 1e-9:
                later = opens + round((slot + 1 + jitter()) * stream.interval * 1e9)
                heapq.heappush(agenda, (later, name, slot + 1))
        return punctuality

    def _collect(self) -> None:
        for descriptor, _ in self._readable.poll(0):
            receiver = self._receivers[descriptor]
            while True:
                try:
                    head, stamp, _, _ = receiver.recvmsg(_STAMP.size, system.TIMESTAMP_SPACE)
                except BlockingIOError:
                    break
                name, sequence, sent_at = _STAMP.unpack(head.ljust(_STAMP.size, b"\0"))
                stream = self._streams.get(name)
                if sequence and stream and stream.receiver is receiver:
                    stream.delays_ns[sequence - 1] = system.received_at(stamp) - sent_at

    def _is_awaited(self) -> bool:
        return any(len(stream.delays_ns) < stream.sent for stream in self._streams.values())
