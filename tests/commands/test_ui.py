import json
import signal
import socket
import urllib.request
from functools import partial

import psutil
import pytest

from tests.projects import LATE_SERIES, ONE_WORKER, hpi, small_project, start, wait_for

QUERY = "{ assetNodes { assetKey { path } } }"


def shown_assets(port):
    request = urllib.request.Request(
        f"http://127.0.0.1:{port}/graphql",
        json.dumps({"query": QUERY}).encode(),
        {"Content-Type": "application/json"},
    )
    try:
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as answer:
            return {node["assetKey"]["path"][0] for node in json.load(answer)["data"]["assetNodes"]}
    except OSError:
        return None


@pytest.mark.slow
def test_the_ui_shows_the_assets_on_loopback_and_stops_when_told(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    folder = small_project(tmp_path, LATE_SERIES + ONE_WORKER)
    in_the_background = partial(signal.signal, signal.SIGINT, signal.SIG_IGN)
    with start(folder, "ui", "--port", port, preexec_fn=in_the_background) as process:
        try:
            assert wait_for(lambda: shown_assets(port)) >= {"tract_index", "release"}
            children = psutil.Process(process.pid).children(recursive=True)
            listening = {
                found.laddr.ip
                for child in children
                for found in child.net_connections()
                if found.status == psutil.CONN_LISTEN
            }
        finally:
            process.terminate()
            process.communicate()
    assert listening == {"127.0.0.1"}


def test_a_port_that_is_taken_is_named(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        outcome = hpi(small_project(tmp_path), "ui", "--port", port)
    assert outcome.status == 2
    assert f"port {port}" in outcome.err
