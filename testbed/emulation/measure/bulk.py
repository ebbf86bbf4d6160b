"""Bulk TCP between VMs: one connection for each direction, kept full by a thread."""

import contextlib
import socket
import time
from collections.abc import Sequence
from typing import NamedTuple

from testbed.core.errors import MachineError
from testbed.emulation.linux import system
from testbed.emulation.network.vm import VmHost, steer

_HEADER_BYTES, _TIMESTAMP_BYTES = 54, 12
_BUFFER_BYTES = 4 << 20
_TICK_SECONDS, _CONNECT_SECONDS = 0.01, 8
_SO_MAX_PACING_RATE = 47
_RESET_ON_CLOSE = (1).to_bytes(4, "little") + bytes(4)


class Transfer(NamedTuple):
    sender: VmHost
    receiver: VmHost
    frame_bytes: int
    bits_per_second: float | None
    """Paces a source that is to use only part of its reservation."""
    round_trip_seconds: float
    share: int
    """Which path of a split link it takes, or 0."""


class Bulk(contextlib.ExitStack):
    """Closing it resets every connection, so that nothing is left to send."""

    def __init__(self, transfers: Sequence[Transfer]) -> None:
        super().__init__()
        self._transfers = transfers
        self._connections: dict[int, tuple[socket.socket, socket.socket]] = {}

    def connect(self) -> None:
        """A path that passes no handshake carries nothing, which is a result like any other."""
        for number, transfer in enumerate(self._transfers):
            listener = self._socket(transfer.receiver, transfer)
            sender = self._socket(transfer.sender, transfer)
            try:
                listener.bind((transfer.receiver.address, 0))
                listener.listen(1)
                sender.connect(listener.getsockname())
                receiver = self.enter_context(listener.accept()[0])
            except TimeoutError:
                continue
            except OSError as error:
                raise MachineError(f"a TCP source could not connect: {error}") from None
            sender.setblocking(False)
            receiver.setblocking(False)
            self._connections[number] = sender, receiver

    def run(self, opens: float, closes: float, ends: float) -> list[float]:
        """Each transfer's bit/s between the first two times, counted in Ethernet frames."""
        start, block = time.monotonic(), bytearray(_BUFFER_BYTES)
        received, first, last = [0] * len(self._transfers), None, 0.0
        while (now := time.monotonic() - start) < ends:
            counts = first is not None and last < closes
            for number, (sender, receiver) in self._connections.items():
                with contextlib.suppress(BlockingIOError):
                    sender.send(memoryview(block)[: _BUFFER_BYTES // 16])
                with contextlib.suppress(BlockingIOError):
                    received[number] += receiver.recv_into(block, 0, socket.MSG_TRUNC) * counts
            last = now if last < closes else last
            first = now if first is None and now >= opens else first
            time.sleep(_TICK_SECONDS)
        seconds = max(last - (first or 0), _TICK_SECONDS)
        return [
            8 * payload / seconds * size / (size - _HEADER_BYTES - _TIMESTAMP_BYTES)
            for payload, (_, _, size, *_) in zip(received, self._transfers, strict=True)
        ]

    def _socket(self, host: VmHost, transfer: Transfer) -> socket.socket:
        with system.network_of(host.pid):
            connection = self.enter_context(socket.socket())
        connection.settimeout(_CONNECT_SECONDS + 3 * transfer.round_trip_seconds)
        system.enlarge_buffers(connection, _BUFFER_BYTES)
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, _RESET_ON_CLOSE)
        steer(connection, transfer.share)
        # Reno counts round trips, not seconds, so dilation leaves its behaviour alone.
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_CONGESTION, b"reno")
        segment = transfer.frame_bytes - _HEADER_BYTES
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_MAXSEG, segment)
        if transfer.bits_per_second:
            payload = transfer.bits_per_second / 8 * (segment - _TIMESTAMP_BYTES)
            rate = max(round(payload / transfer.frame_bytes), 1)
            connection.setsockopt(socket.SOL_SOCKET, _SO_MAX_PACING_RATE, rate)
        return connection
