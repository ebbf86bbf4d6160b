"""A sweep's local cluster serves only the process that started it."""

import http.client
import ssl

import distributed
import pytest

from testbed.experiments.sweep.cluster import Cluster


def test_a_stranger_gets_neither_work_done_nor_a_page():
    with Cluster(workers=2) as cluster:
        client = cluster._connect(2)
        assert client.submit(abs, -1).result() == 1
        scheduler = client.cluster.scheduler
        nannies = list(client.cluster.workers.values())
        addresses = [scheduler.address, *scheduler.workers, *(each.address for each in nannies)]
        assert len(addresses) == 5
        anyone = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        anyone.check_hostname, anyone.verify_mode = False, ssl.CERT_NONE
        for address in addresses:
            assert address.startswith("tls://127.0.0.1:")
            stranger = distributed.comm.connect(address, timeout=0.5, ssl_context=anyone)
            with pytest.raises((OSError, distributed.comm.core.FatalCommClosedError)):
                client.sync(lambda attempt=stranger: attempt)
        ports = client.run(lambda dask_worker: dask_worker.http_server.port)
        for port in [scheduler.http_server.port, *ports.values()]:
            for page in ("/health", "/metrics", "/json/identity.json"):
                browser = http.client.HTTPConnection("127.0.0.1", port, timeout=30)
                browser.request("GET", page)
                assert browser.getresponse().status == 404
                browser.close()
