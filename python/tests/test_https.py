import functools
import http.server
import os
import ssl
import subprocess
import threading
import urllib.error
import urllib.request
from pathlib import Path

import hopcache
import pytest

BODY = os.urandom(200_000)
DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def certify(name, *options):
    key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes"]
    files = ["-keyout", f"{name}.key", "-out", f"{name}.pem", "-subj", f"/CN={name}"]
    command = ["openssl", "req", "-x509", *key, *files, *options]
    subprocess.run(command, check=True, capture_output=True)


@pytest.fixture
def origin():
    certify("authority")
    certify("stranger")
    signed = ["-CA", "authority.pem", "-CAkey", "authority.key"]
    leaf = ["-addext", "subjectAltName=IP:127.0.0.1", "-addext", "basicConstraints=CA:FALSE"]
    certify("server", *signed, *leaf)
    Path("site").mkdir()
    Path("site/a.bin").write_bytes(BODY)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain("server.pem", "server.key")
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory="site")
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"n3=https://127.0.0.1:{server.server_port}"
        server.shutdown()


def fetch(origin):
    with hopcache.Lab(engine="udp", topology="line:4", origin=origin, gateway="n0") as lab:
        with DIRECT.open(lab.gateways[0].url.rstrip("/") + "/a.bin") as answer:
            return answer.read(), answer.headers["Hopcache-Hops"]


def test_an_origin_with_a_trusted_certificate_is_served(origin, monkeypatch):
    monkeypatch.setenv("SSL_CERT_FILE", os.path.abspath("authority.pem"))
    assert fetch(origin) == (BODY, "6")


def test_an_origin_with_another_certificate_gives_502(origin, monkeypatch):
    monkeypatch.setenv("SSL_CERT_FILE", os.path.abspath("stranger.pem"))
    with pytest.raises(urllib.error.HTTPError) as refusal:
        fetch(origin)
    assert refusal.value.code == 502
