"""The production overlay's pods, run with their own arguments, variables, Kafka users and topics."""

import json
import socket

import httpx
import promql_parser
import psutil
import pytest
from confluent_kafka import KafkaError
from prometheus_client.parser import text_string_to_metric_families

from runtime import kafka
from runtime.settings import Settings
from tests.deploy import secure
from tests.deploy.containers import Container, pod_mounts, pod_settings
from tests.deploy.journey import DEVICE, PHONE, expire, history, look_back, register, travel, wait_for_archive
from tests.deploy.manifests import container_of, render, render_edited
from tests.support import Stack, wait_until
from tests.support.waiting import PATIENCE

ROLES = ("ingest", "radio", "worker", "streams", "archive", "notify", "api")
TOKEN = "0123456789abcdef0123"
SECRETS = {"token": TOKEN, "sms-token": "fedcba9876543210fedc", "radio-accounts": '{"watch": "keeper"}'}
SECRETS["attachment-secret"] = "0f1e2d3c4b5a69788796"
KAFKA_EXPORTER = {
    "kafka_consumergroup_lag": {"consumergroup", "topic", "partition"},
    "kafka_consumergroup_current_offset": {"consumergroup", "topic", "partition"},
    "kafka_consumergroup_members": {"consumergroup"},
    "kafka_topic_partition_under_replicated_partition": {"topic", "partition"},
}
SCRAPE_LABELS = {"job", "role", "namespace", "pod"}


class Cluster:
    def __init__(self, manifests, broker, s3, folder):
        self.manifests, self.broker, self.folder = manifests, broker, folder
        self.pods = {}
        bucket = s3.new_archive()
        self._storage = dict.fromkeys(("archive-writer", "archive-reader"), json.dumps(bucket["archive_options"]))
        self._edits = {"FLEETWIRE_ARCHIVE_INTERVAL": "1"} | {
            name: manifests.settings[name].replace("s3://YOUR-BUCKET", bucket["archive_url"])
            for name in ("FLEETWIRE_ARCHIVE_URL", "FLEETWIRE_ARCHIVE_RAW_URL")
        }
        broker.add_topics(manifests.of("KafkaTopic"))
        broker.add_users(manifests.of("KafkaUser"))

    def start(self, component, index=0, flags=(), arguments=None):
        """`flags` are added to the pod's own arguments, and `arguments` take their place."""
        secrets = {(user["metadata"]["name"], "password"): secure.PASSWORD for user in self.manifests.of("KafkaUser")}
        secrets |= {("fleetwire-secrets", key): value for key, value in (SECRETS | self._storage).items()}
        fields = {
            "metadata.name": f"fleetwire-{component}-{index}",
            "metadata.annotations['batch.kubernetes.io/job-completion-index']": str(index),
        }
        own, variables = pod_settings(self.manifests, component, secrets, fields, self._edits)
        folders = {"fleetwire-cluster-ca-cert": self.broker.folder, "fleetwire-media": self.folder / "media"}
        mounts = pod_mounts(self.manifests.pods[component], folders)
        variables["FLEETWIRE_KAFKA"] = self.broker.scram
        name = f"{component}-{len(self.pods)}" if component in self.pods else component
        self.pods[name] = pod = Container(name, arguments or [*own, *flags], variables, mounts, self.folder)
        pod.launch()
        return pod

    def port(self, component, name):
        ports = container_of(self.manifests.pods[component])["ports"]
        return next(port["containerPort"] for port in ports if port["name"] == name)

    def probe(self, component, name):
        request = container_of(self.manifests.pods[component])[name]["httpGet"]
        return self.port(component, request["port"]), request["path"]


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    with secure.secure_kafka(tmp_path_factory) as broker:
        yield broker


@pytest.fixture(scope="module")
def cluster(broker, tmp_path_factory, s3_server):
    cluster = Cluster(render("production", "replay"), broker, s3_server, tmp_path_factory.mktemp("pods"))
    try:
        for component, pod in {component: cluster.start(component) for component in ROLES}.items():
            for probe in ("startupProbe", "readinessProbe", "livenessProbe"):
                pod.wait_for(*cluster.probe(component, probe))
        yield cluster
    finally:
        for pod in cluster.pods.values():
            pod.kill()


@pytest.fixture(scope="module")
def reader(cluster):
    with Stack(cluster.broker.plain, cluster.folder, prefix=cluster.manifests.settings["FLEETWIRE_PREFIX"]) as stack:
        yield stack


@pytest.fixture(scope="module")
def api(cluster, reader):
    """After a terminal has used the gateway."""
    url = f"http://127.0.0.1:{cluster.port('api', 'http') + cluster.pods['api'].offset}"
    headers = {"Authorization": f"Bearer {TOKEN}"}
    with httpx.Client(base_url=url, headers=headers, trust_env=False, timeout=PATIENCE) as client:
        travel(client, jt808_port(cluster), reader)
        yield client


def jt808_port(cluster):
    return cluster.port("ingest", "jt808") + cluster.pods["ingest"].offset


def test_the_roles_serve_a_device_with_no_right_missing(cluster, api, reader):
    assert register(jt808_port(cluster), "13999999999") is None
    assert api.get("/api/status").json()["lag"].keys() >= {"workers", "streams", "archive"}
    look_back(api, reader)
    assert [line for name in ROLES for line in cluster.pods[name].complaints()] == []


def test_the_api_may_delete_a_device(api):
    device = "/api/devices/jt808/13900000002"
    api.put(device, json={}).raise_for_status()
    assert (api.delete(device).status_code, api.get(device).status_code) == (204, 404)


def test_no_role_writes_outside_its_volumes(cluster, api):
    assert [path for pod in cluster.pods.values() for path in pod.workdir.iterdir()] == []


@pytest.mark.parametrize("component", ROLES)
def test_a_pod_listens_on_its_declared_ports_and_no_others(cluster, component):
    pod = cluster.pods[component]
    listening = {
        ("TCP" if each.type == socket.SOCK_STREAM else "UDP", each.laddr.port - pod.offset)
        for each in psutil.Process(pod.pid).net_connections()
        if not each.raddr
    }
    ports = container_of(cluster.manifests.pods[component])["ports"]
    assert listening == {(port.get("protocol", "TCP"), port["containerPort"]) for port in ports}


@pytest.mark.parametrize(
    ("user", "topic"),
    [("ingest", "devices"), ("ingest", "commands"), ("replay", "positions"), ("archive", "positions")],
)
def test_a_user_cannot_write_what_is_not_its_own(cluster, user, topic):
    settings = Settings(
        kafka=cluster.broker.scram,
        kafka_security="SASL_SSL",
        kafka_ca_file=cluster.broker.folder / "ca.crt",
        kafka_username=f"fleetwire-{user}",
        kafka_password=secure.PASSWORD,
    )
    outcomes, producer = [], kafka.producer(settings, {"enable.idempotence": False})
    producer.produce(f"fleetwire.{topic}", b"", b"key", on_delivery=lambda error, _: outcomes.append(error))
    producer.flush(PATIENCE)
    assert [error and error.code() for error in outcomes] == [KafkaError.TOPIC_AUTHORIZATION_FAILED]


@pytest.mark.parametrize("login", ["password", "certificate"])
def test_external_kafka_logs_in_with_a_user_of_any_name(cluster, tmp_path, login):
    lines = ("- FLEETWIRE_KAFKA_SECURITY=SSL", "- FLEETWIRE_KAFKA_CERT_FILE", "- FLEETWIRE_KAFKA_KEY_FILE")
    edits = tuple((f"# {line}", line) for line in lines) if login == "certificate" else ()
    manifests, broker = render_edited("external-kafka", "own-users", edits=edits), cluster.broker
    secrets = {("fleetwire-worker", "username"): secure.OPERATOR, ("fleetwire-worker", "password"): secure.PASSWORD}
    _, variables = pod_settings(manifests, "worker", secrets if login == "password" else {}, {})
    variables["FLEETWIRE_KAFKA"] = broker.scram if login == "password" else broker.mutual
    for ending in ("crt", "key"):
        (tmp_path / f"user.{ending}").write_bytes((broker.folder / f"client.{ending}").read_bytes())
    folders = {"fleetwire-cluster-ca-cert": broker.folder, "fleetwire-worker": tmp_path}
    mounts = pod_mounts(manifests.pods["worker"], folders | {"fleetwire-certificates": tmp_path / "absent"})
    command = Container("check", ["topics", "check"], variables, mounts, tmp_path)
    command.launch()
    assert command.wait(PATIENCE) == 0, command.log.read_text()


def test_the_replay_job_decodes_its_partition_again(cluster, api, reader):
    job = cluster.start("replay", reader.messages("positions", 1)[0].partition())
    assert job.wait(PATIENCE) == 0, job.log.read_text()
    with Stack(cluster.broker.plain, cluster.folder, prefix=f"{reader.settings.prefix}-replay") as replayed:
        assert replayed.read("positions", 4) == reader.read("positions")


def test_the_replay_job_takes_from_the_archive_what_kafka_no_longer_has(cluster, api, reader):
    wait_for_archive(api)
    expire(reader, "raw.jt808")
    prefix = f"{reader.settings.prefix}-replay-archived"
    flags = ["--from-archive", f"--to-prefix={prefix}"]
    job = cluster.start("replay", reader.messages("positions", 1)[0].partition(), flags)
    assert job.wait(PATIENCE) == 0, job.log.read_text()
    with Stack(cluster.broker.plain, cluster.folder, prefix=prefix) as replayed:
        assert replayed.read("positions", 4) == reader.read("positions")


def test_the_replay_job_may_correct_the_archive_and_a_pod_without_frames_does_not_fail(cluster, api, reader):
    before, own = history(api, DEVICE, "positions"), reader.messages("positions", 1)[0].partition()
    arguments = ["replay", "--into-archive", "--with-state", f"--device=jt808:{PHONE}"]
    for partition, outcome in ((own, "4  positions"), (own ^ 1, "nothing was changed")):
        job = cluster.start("replay", arguments=[*arguments, f"--partition={partition}"])
        assert job.wait(PATIENCE) == 0, job.log.read_text()
        assert outcome in job.log.read_text()
    assert history(api, DEVICE, "positions") == before


def test_the_archive_pod_may_erase_a_device(cluster, api):
    assert history(api, DEVICE, "positions")
    command = cluster.start("archive", arguments=["erase", f"jt808:{PHONE}", "--yes"])
    assert command.wait(PATIENCE) == 0, command.log.read_text()
    assert history(api, DEVICE, "positions") == []


def test_alerts_and_the_dashboard_use_only_metrics_and_labels_that_exist(cluster, api):
    assert register(jt808_port(cluster), "13999999998") is None  # a labelled series appears with its first event
    exported = {"up": set(), **KAFKA_EXPORTER}
    for component in ROLES:
        page = cluster.pods[component].get(cluster.port(component, "http"), "/metrics").text
        for family in text_string_to_metric_families(page):
            exported.setdefault(family.name + "_total" * (family.type == "counter"), set())
            for sample in family.samples:
                exported.setdefault(sample.name, set()).update(sample.labels)
    groups = cluster.manifests.get("PrometheusRule", "fleetwire")["spec"]["groups"]
    dashboard = json.loads(cluster.manifests.get("ConfigMap", "fleetwire-dashboard")["data"]["fleetwire.json"])
    queries = [rule["expr"] for group in groups for rule in group["rules"]]
    queries += [target["expr"] for panel in dashboard["panels"] for target in panel["targets"]]
    for query in queries:
        used = list(selectors(promql_parser.parse(query.replace("$__rate_interval", "2m"))))
        assert used, query
        for name, labels in used:
            assert name in exported, query
            assert labels <= exported[name] | SCRAPE_LABELS, query


def selectors(node, grouped=frozenset()):
    """Each metric of an expression, with the labels that it is filtered or grouped by."""
    if isinstance(node, promql_parser.VectorSelector):
        yield node.name, grouped | {matcher.name for matcher in node.matchers.matchers}
    if isinstance(node, promql_parser.AggregateExpr) and node.modifier:
        grouped |= set(node.modifier.labels)
    children = [getattr(node, name, None) for name in ("expr", "lhs", "rhs", "vector_selector")]
    for child in [*children, *getattr(node, "args", ())]:
        if child is not None:
            yield from selectors(child, grouped)


def test_a_stopping_front_end_turns_unready_but_serves_on(cluster, api):
    """It leaves the front-end draining, so it comes last."""
    pod = cluster.pods["ingest"]
    pod.terminate()
    wait_until(lambda: not pod.answers(*cluster.probe("ingest", "readinessProbe")), "it to be unready")
    assert pod.answers(*cluster.probe("ingest", "livenessProbe"))
    assert register(jt808_port(cluster), "13999999997") is None
