"""A real broker with TLS, SCRAM and ACLs, set up with the users that Strimzi would create."""

import datetime
import ipaddress
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from confluent_kafka import admin
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from tests.support import brokers, free_port, wait_until

PASSWORD = 'a "pass,word" = with $igns'
OPERATOR = "operator"
"""May do anything, by password or by certificate."""


class SecureKafka(NamedTuple):
    plain: str
    scram: str
    mutual: str
    folder: Path
    """Has ca.crt, and client.crt with client.key. Its `other/` has the same from an authority that is not trusted."""

    def admin(self):
        return admin.AdminClient({"bootstrap.servers": self.plain})

    def add_users(self, users):
        """Apply KafkaUser manifests."""
        client = self.admin()
        info = admin.ScramCredentialInfo(admin.ScramMechanism.SCRAM_SHA_512, 4096)
        names = [user["metadata"]["name"] for user in users]
        logins = [admin.UserScramCredentialUpsertion(name, info, PASSWORD.encode()) for name in names]
        finish(client.alter_user_scram_credentials(logins))
        if bindings := [binding for user in users for binding in _bindings(user)]:
            finish(client.create_acls(bindings))
        # The broker learns of these changes in order, and a little after the controller.
        marker = f"after-{names[0]}"
        finish(client.create_topics([admin.NewTopic(marker, 1, 1)]))
        wait_until(lambda: marker in client.list_topics(timeout=30).topics, "the users to be known")

    def add_topics(self, topics):
        """Apply KafkaTopic manifests."""
        client, specs = self.admin(), [topic["spec"] for topic in topics]
        finish(
            client.create_topics([admin.NewTopic(s["topicName"], s["partitions"], config=s["config"]) for s in specs])
        )


def finish(futures):
    for future in futures.values():
        future.result()


def _bindings(user):
    for acl in user["spec"].get("authorization", {}).get("acls", ()):
        resource = acl["resource"]
        pattern = {"literal": "literal", "prefix": "prefixed"}[resource["patternType"]]
        principal = f"User:{user['metadata']['name']}"
        kind = {"transactionalId": "transactional_id"}.get(resource["type"], resource["type"])
        for operation in acl["operations"]:
            name = {"DescribeConfigs": "describe_configs"}.get(operation, operation)
            yield admin.AclBinding(kind, resource["name"], pattern, principal, "*", name, "allow")


@contextmanager
def secure_kafka(tmp_path_factory):
    """One for each file of tests. Kept for the whole run, it would use CPU while other files need it."""
    folder = tmp_path_factory.mktemp("secure")
    _write_certificates(folder)
    _write_certificates(folder / "other")
    plain, controller, scram, mutual = (free_port() for _ in range(4))
    served = f"PLAINTEXT://127.0.0.1:{plain},SASL_SSL://127.0.0.1:{scram},SSL://127.0.0.1:{mutual}"
    properties = {
        "listeners": f"{served},CONTROLLER://127.0.0.1:{controller}",
        "advertised.listeners": served,
        "listener.security.protocol.map": "PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,SASL_SSL:SASL_SSL,SSL:SSL",
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": str(folder / "broker.pem"),
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": str(folder / "ca.crt"),
        "listener.name.ssl.ssl.client.auth": "required",
        "sasl.enabled.mechanisms": "SCRAM-SHA-512",
        "listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config": (
            "org.apache.kafka.common.security.scram.ScramLoginModule required;"
        ),
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": f"User:ANONYMOUS;User:{OPERATOR};User:CN={OPERATOR}",
        "broker.session.timeout.ms": "60000",
    }
    ports = [brokers.NodePorts(plain, controller)]
    cluster = brokers.EmbeddedKafka(folder / "kafka", ports, fsync=False, properties=properties)
    with brokers.running(cluster):
        broker = SecureKafka(cluster.servers, f"127.0.0.1:{scram}", f"127.0.0.1:{mutual}", folder)
        broker.add_users([{"metadata": {"name": OPERATOR}, "spec": {}}])
        yield broker


def _write_certificates(folder):
    folder.mkdir(exist_ok=True)
    authority = ec.generate_private_key(ec.SECP256R1())
    issuer = x509.Name.from_rfc4514_string(f"CN={folder.name}")
    now = datetime.datetime.now(datetime.UTC)

    def certificate(key, subject, *extensions):
        builder = x509.CertificateBuilder(
            issuer, subject, key.public_key(), x509.random_serial_number(), now - _DAY, now + _DAY
        )
        builder = builder.add_extension(x509.BasicConstraints(key is authority, None), critical=True)
        for extension in (
            x509.SubjectKeyIdentifier.from_public_key(key.public_key()),
            x509.AuthorityKeyIdentifier.from_issuer_public_key(authority.public_key()),
            *extensions,
        ):
            builder = builder.add_extension(extension, critical=False)
        return builder.sign(authority, hashes.SHA256()).public_bytes(serialization.Encoding.PEM)

    def identity(name):
        key = ec.generate_private_key(ec.SECP256R1())
        address = x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))])
        secret = key.private_bytes(
            serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
        )
        return secret, certificate(key, x509.Name.from_rfc4514_string(f"CN={name}"), address)

    signs_certificates = x509.KeyUsage(*[False] * 5, key_cert_sign=True, crl_sign=True, **_NO_AGREEMENT)
    (folder / "ca.crt").write_bytes(certificate(authority, issuer, signs_certificates))
    (folder / "broker.pem").write_bytes(b"".join(identity("broker")))
    for name, content in zip(("client.key", "client.crt"), identity(OPERATOR), strict=True):
        (folder / name).write_bytes(content)


_DAY = datetime.timedelta(days=1)
_NO_AGREEMENT = {"encipher_only": False, "decipher_only": False}
