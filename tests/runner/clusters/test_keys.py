import datetime

import pytest
from cryptography import x509
from distributed import Client, LocalCluster

from macrorep.clusters.keys import new_keys, security


def test_a_certificate_holds_on_a_node_whose_clock_is_behind():
    certificate = x509.load_pem_x509_certificate(new_keys()["cert"].encode())
    an_hour_ago = datetime.datetime.now(datetime.UTC) - datetime.timedelta(hours=1)
    assert certificate.not_valid_before_utc < an_hour_ago


@pytest.mark.slow
def test_a_scheduler_admits_its_own_keys_and_not_another_runs():
    keys = new_keys()
    settings = {"host": "127.0.0.1", "protocol": "tls", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=0, security=security(keys), **settings) as cluster:
        address = cluster.scheduler_address
        with Client(address, security=security(keys), set_as_default=False) as client:
            assert client.nthreads() == {}
        # It trusts this scheduler, so only the scheduler can be the one to refuse.
        stranger = security(new_keys())
        stranger.tls_ca_file = keys["cert"]
        with pytest.raises((OSError, RuntimeError, TimeoutError)):
            Client(address, security=stranger, timeout=0.5, set_as_default=False)
