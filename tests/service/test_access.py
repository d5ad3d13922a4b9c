"""Host, Origin, token and TLS, against services that the tests start on loopback."""

import os
import shutil
import signal
import ssl
import subprocess

import pytest
from live import run, running, serving, unique
from websockets.exceptions import InvalidStatus

from bci_stream.options import Serving

TOKEN = "s3cret+token"
ROUTES = ("/", "/docs", "/openapi.json", "/metrics", "/v1/model", "/v1/report", "/v1/cues", "/nowhere")


def test_foreign_origins_and_hosts_are_refused_unless_allowed(simulated_model):
    access = Serving(allow_origin=("https://game.example/",), allow_host=("lab.example",))
    with running(simulated_model, access=access) as served:

        def status(**headers):
            return served.request("POST", "/v1/cues", headers=headers).status_code

        for origin in ("https://other.example", "null", "http://127.0.0.1:1", f"{served.url}.example"):
            assert status(origin=origin) == 403
            with pytest.raises(InvalidStatus, match="403"), served.subscribe(origin=origin):
                pass
        assert [status(host=host) for host in ("other.example", "localhost.example", "")] == [403] * 3
        assert status(origin=served.url) == status(host="localhost:1") == status(host="LAB.example:80") == 200
        allowed = served.request("POST", "/v1/cues", headers={"origin": "https://game.example"})
        assert allowed.headers["access-control-allow-origin"] == "https://game.example"
        assert allowed.json()["cue_id"] == 4  # none of the refused requests started a trial
        with served.subscribe(origin="https://game.example") as events:
            assert events.next()["type"] == "hello"


def test_binding_beyond_loopback_needs_a_token():
    result = run("serve", "--host", "0.0.0.0")
    assert result.returncode == 2 and "token" in result.stderr


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl to make a certificate")
def test_a_token_guards_all_but_health_over_tls_and_is_never_shown(simulated_model_file, tmp_path):
    cert, key = tmp_path / "cert.pem", tmp_path / "key.pem"
    request = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([*request.split(), "-out", cert, "-keyout", key], check=True, capture_output=True)
    trust = ssl.create_default_context(cafile=cert)
    arguments = ("serve", simulated_model_file, "--eeg", unique(), "--tls-cert", cert, "--tls-key", key)
    with serving(*arguments, env=os.environ | {"BCI_STREAM_TOKEN": TOKEN}) as served:
        assert served.url.startswith("https://")
        assert served.request("GET", "/health", verify=trust).json() == {"state": "waiting"}
        for route in ROUTES:
            assert served.request("GET", route, params={"token": "wrong é"}).status_code == 401
        assert served.request("POST", "/v1/cues").status_code == 401
        with pytest.raises(InvalidStatus, match="403"), served.subscribe(ssl=trust):
            pass
        assert served.request("POST", "/v1/cues", headers={"authorization": f"Bearer {TOKEN}"}).is_success
        with served.subscribe(f"?token={TOKEN}", ssl=trust) as events:
            assert events.next()["type"] == "hello"
        assert served.process.finish(signal.SIGTERM) == 0
    assert "s3cret" not in "".join(served.process.out + served.process.err)
