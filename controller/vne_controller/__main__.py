"""``python -m vne_controller SOCKET``: switches connect to SOCKET; commands come on fd 0.

Each switch lives in a network namespace of its own, so they reach the controller by a Unix socket.
"""

import json
import os
import socket
import sys
from typing import Any

from vne_controller import framework
from vne_controller.messages import Command


class _UnixStream:
    """A Unix socket for a framework that sets TCP options on whatever it is given."""

    def __init__(self, stream: socket.socket) -> None:
        self._stream = stream

    def setsockopt(self, *_: object) -> None:
        pass

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def _accept_switches(listener: socket.socket) -> None:
    while True:
        stream, address = listener.accept()
        serve = framework.connection.datapath_connection_factory
        framework.hub.spawn(serve, _UnixStream(stream), address)


def main(socket_path: str) -> None:
    framework.configuration(args=[], default_config_files=[])
    framework.configuration.set_override("ofp_listen_host", "127.0.0.1")
    framework.configuration.set_override("socket_timeout", 600)
    manager = framework.app_manager.AppManager.get_instance()
    manager.load_apps(["vne_controller.app", f"{framework.PACKAGE}.controller.ofp_handler"])
    manager.instantiate_apps(**manager.create_contexts())
    app = manager.applications["PathController"]
    listener = socket.socket(socket.AF_UNIX)
    listener.bind(socket_path)
    listener.listen(socket.SOMAXCONN)
    framework.hub.spawn(_accept_switches, listener)
    commands = socket.socket(socket.AF_UNIX, fileno=0)
    for line in commands.makefile("rb"):
        commands.sendall(json.dumps({"errors": app.execute(Command.decode(line))}).encode() + b"\n")
    os._exit(0)  # The framework's threads never end by themselves.


if __name__ == "__main__":
    main(sys.argv[1])
