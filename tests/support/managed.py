"""A real broker that is set up like a managed service: OIDC tokens, short sessions, ACLs and a policy for topics."""

import base64
import json
import os
import shutil
import subprocess
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qs, unquote_plus

import pytest
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import padding, rsa

from fleetwire.local.embedded import kafka as embedded
from tests.deploy.secure import OPERATOR, SecureKafka
from tests.support import brokers, free_port

SECRET = "s3cr/t+with:signs"
SESSION_SECONDS = 4
_OAUTH = "org.apache.kafka.common.security.oauthbearer"
_SCRAM = "org.apache.kafka.common.security.scram.ScramLoginModule"


def _base64(data):
    return base64.urlsafe_b64encode(data).rstrip(b"=").decode()


class Provider(ThreadingHTTPServer):
    """An OIDC token endpoint for any client that knows SECRET. The scope is the audience of its tokens."""

    key = rsa.generate_private_key(65537, 2048)

    def __init__(self, lifetime=3600):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/token"
        self.lifetime, self.issued, self.away = lifetime, [], False
        threading.Thread(target=self.serve_forever, args=[0.05], daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def login(self, client=OPERATOR):
        return {
            "kafka_security": "SASL_PLAINTEXT",
            "kafka_sasl_mechanism": "OAUTHBEARER",
            "kafka_oauth_url": self.url,
            "kafka_oauth_scope": "kafka",
            "kafka_username": client,
            "kafka_password": SECRET,
        }

    def issue(self, client, audience):
        now = int(time.time())
        claims = {"sub": client, "aud": audience, "iss": "test", "iat": now, "exp": now + 1 + self.lifetime}
        signed = ".".join(_base64(json.dumps(part).encode()) for part in ({"alg": "RS256", "kid": "1"}, claims))
        self.issued.append(f"{signed}.{_base64(self.key.sign(signed.encode(), padding.PKCS1v15(), hashes.SHA256()))}")
        return {"access_token": self.issued[-1], "token_type": "Bearer", "expires_in": self.lifetime}


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        form = parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode())
        client, secret = map(unquote_plus, base64.b64decode(self.headers["Authorization"][6:]).decode().split(":"))
        if self.server.away:
            status, answer = 503, {}
        elif secret != SECRET or form["grant_type"] != ["client_credentials"]:
            status, answer = 401, {"error": "invalid_client", "error_description": f"{secret} is wrong"}
        else:
            status, answer = 200, self.server.issue(client, form["scope"][0])
        self.send_response(status)
        self.end_headers()
        self.wfile.write(json.dumps(answer).encode())

    def log_message(self, *_):
        pass


class ManagedKafka(SecureKafka):
    """`scram` is the listener for tokens and passwords, whose sessions are SESSION_SECONDS at most."""

    def login(self, provider, client=OPERATOR):
        return provider.login(client) | {"kafka": self.scram}

    @property
    def has_policy(self):
        return (self.folder / "ManagedPolicy.class").exists()


@contextmanager
def managed_kafka(folder):
    modulus = Provider.key.public_key().public_numbers().n.to_bytes(256)
    keys = folder / "keys.json"
    keys.write_text(json.dumps({"keys": [{"kty": "RSA", "kid": "1", "e": "AQAB", "n": _base64(modulus)}]}))
    plain, controller, oauth = (free_port() for _ in range(3))
    served = f"PLAINTEXT://127.0.0.1:{plain},OIDC://127.0.0.1:{oauth}"
    listener = "listener.name.oidc.oauthbearer"
    properties = {
        "listeners": f"{served},CONTROLLER://127.0.0.1:{controller}",
        "advertised.listeners": served,
        "listener.security.protocol.map": "PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,OIDC:SASL_PLAINTEXT",
        "sasl.enabled.mechanisms": "OAUTHBEARER,SCRAM-SHA-512",
        "listener.name.oidc.scram-sha-512.sasl.jaas.config": f"{_SCRAM} required;",
        f"{listener}.sasl.jaas.config": f"{_OAUTH}.OAuthBearerLoginModule required;",
        f"{listener}.sasl.server.callback.handler.class": f"{_OAUTH}.OAuthBearerValidatorCallbackHandler",
        "connections.max.reauth.ms": str(SESSION_SECONDS * 1000),
        "sasl.oauthbearer.jwks.endpoint.url": keys.as_uri(),
        "sasl.oauthbearer.expected.audience": "kafka",
        "sasl.oauthbearer.expected.issuer": "test",
        "sasl.oauthbearer.clock.skew.seconds": "0",
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": f"User:ANONYMOUS;User:{OPERATOR}",
        "broker.session.timeout.ms": "60000",
    }
    try:
        jars = embedded.class_path()
    except brokers.KafkaUnavailable as error:
        pytest.skip(str(error))
    if javac := shutil.which("javac"):
        source = Path(__file__).with_name("ManagedPolicy.java")
        options = ["-J-XX:TieredStopAtLevel=1", "--release=17", "-proc:none", "-d", folder]
        subprocess.run([javac, *options, source], env=os.environ | {"CLASSPATH": jars}, check=True)
        properties["create.topic.policy.class.name"] = "ManagedPolicy"
    ports = [brokers.NodePorts(plain, controller)]
    cluster = brokers.EmbeddedKafka(folder / "kafka", ports, fsync=False, properties=properties)
    cluster.nodes[0].environment["JAVA_TOOL_OPTIONS"] = (
        f"-Dorg.apache.kafka.sasl.oauthbearer.allowed.urls={keys.as_uri()}"
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(embedded, "class_path", lambda: f"{jars}{os.pathsep}{folder}")
        with brokers.running(cluster):
            patch.undo()
            yield ManagedKafka(cluster.servers, f"127.0.0.1:{oauth}", "", folder)
