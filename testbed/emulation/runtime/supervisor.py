"""The first process inside a run's namespaces."""

import os
import pickle
import resource
import signal
import socket
import time
import traceback

from testbed.core.errors import Error
from testbed.emulation.linux import system
from testbed.emulation.linux.daemons import Daemons
from testbed.emulation.records import Ended, Record


def main(descriptor: int) -> None:
    signal.signal(signal.SIGINT, lambda *_: None)  # The parent decides what Ctrl-C ends.
    os.set_inheritable(descriptor, False)
    channel = socket.socket(fileno=descriptor)
    plan, cgroup = pickle.load(channel.makefile("rb"))

    def report(record: Record) -> None:
        channel.sendall(pickle.dumps(record))

    daemons = Daemons()
    try:
        try:
            _furnish_namespaces()
            from testbed.emulation.runtime.replay import Replay

            Replay(plan, cgroup, daemons, report).run()
        except Exception:
            # Most errors are the echo of a daemon's death, which is the better thing to report.
            time.sleep(0.2)
            daemons.check()
            raise
    except Error as error:
        report(Ended(str(error)))
    except Exception:
        report(Ended(f"the emulator failed:\n{traceback.format_exc()}"))
    else:
        report(Ended())
    os._exit(0)


def _furnish_namespaces() -> None:
    if os.getpid() != 1:
        raise Error("the supervisor runs only as the first process of its own namespaces")
    system.run("mount", "-t", "tmpfs", "-o", "mode=0700", "testbed", system.PRIVATE)
    system.silence_network()
    system.batch("ip", ["link set lo up"])
    os.environ |= dict.fromkeys(("OVS_RUNDIR", "OVS_DBDIR", "OVS_LOGDIR"), str(system.PRIVATE))
    # Each node holds a few descriptors. mnexec closes every possible one, so more would be slow.
    _, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(8192, hard), hard))
