"""Ryu, or os-ken (its maintained fork), under one set of names."""

import importlib
import os
from typing import Any

PACKAGE = os.environ.get("TESTBED_FRAMEWORK", "os_ken")


def _module(name: str) -> Any:
    return importlib.import_module(f"{PACKAGE}.{name}")


if PACKAGE == "ryu":
    import eventlet.wsgi

    # Ryu 4.34 imports this name, which eventlet has dropped.
    eventlet.wsgi.ALREADY_HANDLED = None

hub = _module("lib.hub")
if PACKAGE == "ryu" or getattr(hub, "HUB_TYPE", None) == "eventlet":
    hub.patch(thread=False)

app_manager = _module("base.app_manager")
connection = _module("controller.controller")
events = _module("controller.ofp_event")
handler = _module("controller.handler")
openflow = _module("ofproto.ofproto_v1_3")
parser = _module("ofproto.ofproto_v1_3_parser")
configuration = _module("cfg").CONF

App: Any = app_manager.RyuApp if PACKAGE == "ryu" else app_manager.OSKenApp
