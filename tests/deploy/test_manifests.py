"""The rendered overlays: valid, and in agreement with themselves and with the code."""

import shutil
import subprocess

import kubernetes_validate
import pytest
import yaml

from decoders.registry import PROTOCOLS
from decoders.worker.service import GROUP
from decoders.worker.settings import WorkerSettings
from deploy import generate
from fleetwire.api.settings import ApiSettings
from fleetwire.archive.settings import ArchiveSettings
from ingest.listeners import FLUSH_SECONDS
from ingest.service import RoleSettings
from schemas.topics import topic_table
from streams.settings import StreamsSettings
from tests.deploy.manifests import (
    KUBERNETES,
    OVERLAYS,
    ROOT,
    WORKLOADS,
    build,
    compose,
    container_of,
    image_environment,
    render,
    tool,
    uncomment,
)

OLDEST_KUBERNETES = "1.30"
OPERATORS = ("kafka.strimzi.io/v1", "keda.sh/v1alpha1", "monitoring.coreos.com/v1")
VARIANTS = [
    *((overlay, "replay") for overlay in OVERLAYS),
    ("production", "repartition"),
    ("single-node", "repartition"),
]


@pytest.fixture(params=OVERLAYS)
def manifests(request):
    return render(request.param, "replay")


def selects(selector, template):
    return selector.items() <= template["metadata"]["labels"].items()


def variables_of(template):
    return {entry["name"]: entry.get("value") for entry in container_of(template)["env"]}


@pytest.mark.thorough
def test_everything_fits_the_kubernetes_schemas():
    distinct = {repr(each): each for variant in VARIANTS for each in render(*variant)}.values()
    built_in = [each for each in distinct if each["apiVersion"] not in OPERATORS]
    assert {each["kind"] for each in built_in} >= {*WORKLOADS, "Service", "NetworkPolicy", "PodDisruptionBudget"}
    for each in built_in:
        kubernetes_validate.validate(each, OLDEST_KUBERNETES, strict=True)


def test_the_generated_files_are_current():
    for path, text in generate.files().items():
        assert path.read_text() == text, "run deploy/generate.py"
    topics = {topic["spec"]["topicName"]: topic["spec"] for topic in render("production", "replay").of("KafkaTopic")}
    assert len(topics) == len(topic_table(PROTOCOLS))
    assert topics["fleetwire.raw.jt808"]["config"]["retention.ms"] == "2592000000"
    assert (topics["fleetwire.devices"]["partitions"], topics["fleetwire.geofences"]["partitions"]) == (12, 1)


def test_a_new_prefix_and_partition_count_reach_everything(tmp_path):
    root = shutil.copytree(KUBERNETES, tmp_path / "kubernetes")
    settings = root / "base/settings.env"
    settings.write_text(settings.read_text().replace("PREFIX=fleetwire", "PREFIX=fleetwire2").replace("=12", "=24"))
    for path, text in generate.files(root).items():
        path.write_text(text)
    uncomment(root / "overlays/production", "repartition")
    manifests = build(root / "overlays/production")
    scaler = manifests.get("ScaledObject", "fleetwire-worker")
    assert scaler["spec"]["maxReplicaCount"] == 24
    assert scaler["spec"]["triggers"][0]["metadata"]["consumerGroup"] == f"fleetwire2.{GROUP}"
    assert manifests.get("KafkaTopic", "fleetwire2.work")["spec"]["partitions"] == 24
    assert scaler["metadata"]["annotations"] == {"autoscaling.keda.sh/paused-replicas": "0"}
    assert {each["spec"]["replicas"] for each in manifests.of("Deployment", "StatefulSet")} == {0}


def test_every_variable_is_a_setting():
    """An unknown one would be ignored without a word."""
    models = (RoleSettings, WorkerSettings, StreamsSettings, ArchiveSettings, ApiSettings)
    known = {f"FLEETWIRE_{name.upper()}" for model in models for name in model.model_fields}
    used = set(image_environment())
    for manifests in (render(*variant) for variant in VARIANTS):
        used.update(manifests.settings, *map(variables_of, manifests.pods.values()))
    used.update(*(service["environment"] for service in compose(FLEETWIRE_TOKEN="x")["services"].values()))
    assert {name for name in used if name.startswith("FLEETWIRE_")} <= known


@pytest.mark.parametrize("variant", VARIANTS)
def test_every_pod_is_confined(variant):
    manifests = render(*variant)
    assert manifests.settings["FLEETWIRE_POLICY"] == "registered"
    for template in manifests.pods.values():
        pod, container = template["spec"], container_of(template)
        assert pod["enableServiceLinks"] is pod["automountServiceAccountToken"] is False
        assert pod["securityContext"]["runAsNonRoot"]
        assert container["securityContext"]["readOnlyRootFilesystem"]
        assert container["resources"]["limits"].keys() == container["resources"]["requests"].keys() == {"cpu", "memory"}
        assert container["image"] == "fleetwire:0.1.0"
        assert manifests.get("ConfigMap", container["envFrom"][0]["configMapRef"]["name"])


def test_each_port_of_a_service_reaches_one_role_through_its_network_policy(manifests):
    for service in (each["spec"] for each in manifests.of("Service") if each["spec"].get("clusterIP") != "None"):
        [template] = [each for each in manifests.pods.values() if selects(service["selector"], each)]
        policies = [each["spec"] for each in manifests.of("NetworkPolicy")]
        allowed = {
            (port.get("protocol", "TCP"), number)
            for policy in policies
            if selects(policy["podSelector"]["matchLabels"], template)
            for rule in policy.get("ingress", ())
            for port in rule["ports"]
            if isinstance(port["port"], int)
            for number in range(port["port"], port.get("endPort", port["port"]) + 1)
        }
        assert {(port.get("protocol", "TCP"), port["port"]) for port in service["ports"]} <= allowed
        assert service.get("type") != "LoadBalancer" or service["externalTrafficPolicy"] == "Local"


def test_every_device_port_is_behind_a_load_balancer(manifests):
    for transport in ("tcp", "udp"):
        ports = manifests.get("Service", f"fleetwire-ingest-{transport}")["spec"]["ports"]
        wanted = {each.port for each in PROTOCOLS.values() if each.port and transport in each.transports}
        wanted |= {5016} if transport == "tcp" else set()
        assert {port["port"] for port in ports if port.get("protocol", "TCP") == transport.upper()} == wanted


def test_pods_may_reach_kafka_and_the_scaler_dials_the_same(manifests):
    servers = manifests.settings["FLEETWIRE_KAFKA"]
    egress = manifests.get("NetworkPolicy", "fleetwire")["spec"]["egress"]
    assert {"ports": [{"port": int(servers.rpartition(":")[2])}]} in egress
    for scaler in manifests.of("ScaledObject"):
        assert scaler["spec"]["triggers"][0]["metadata"]["bootstrapServers"] == servers
        assert scaler["spec"]["maxReplicaCount"] == int(manifests.settings["FLEETWIRE_PARTITIONS"])


@pytest.mark.parametrize("variant", VARIANTS)
def test_the_archive_is_reached_by_those_that_need_it_and_its_raw_frames_not_by_the_api(variant):
    manifests, writers = render(*variant), {"archive", variant[1]}
    url, raw_url = (manifests.settings[f"FLEETWIRE_ARCHIVE_{name}"] for name in ("URL", "RAW_URL"))
    assert not raw_url.startswith(url)
    containers = {name: container_of(template) for name, template in manifests.pods.items()}
    if url.startswith("s3://"):
        [selector] = manifests.get("NetworkPolicy", "fleetwire-s3")["spec"]["podSelector"]["matchExpressions"]
        assert containers.keys() & selector["values"] == {*writers, "api"}
        given = {
            name: entry["valueFrom"]["secretKeyRef"]["key"]
            for name, container in containers.items()
            for entry in container["env"]
            if entry["name"] == "FLEETWIRE_ARCHIVE_OPTIONS"
        }
        assert given == dict.fromkeys(writers, "archive-writer") | {"api": "archive-reader"}
    else:
        read_only = {
            (name, mount["mountPath"]): mount.get("readOnly", False)
            for name, container in containers.items()
            for mount in container["volumeMounts"]
            if mount["mountPath"] in (url, raw_url)
        }
        assert read_only == {(name, path): False for name in writers for path in (url, raw_url)} | {("api", url): True}


def test_one_pod_owns_the_radios_and_the_others_serve_the_rest(manifests):
    served = {
        name: yaml.safe_load(variables_of(manifests.pods[name])["FLEETWIRE_LISTEN"]) for name in ("ingest", "radio")
    }
    assert served == {"ingest": [name for name in PROTOCOLS if name != "coastradio"], "radio": ["coastradio"]}
    assert manifests.get("StatefulSet", "fleetwire-radio")["spec"]["replicas"] == 1


def test_a_front_end_has_time_to_drain(manifests):
    template = manifests.pods["ingest"]
    drain = float(variables_of(template)["FLEETWIRE_DRAIN_SECONDS"])
    assert 0 < drain < template["spec"]["terminationGracePeriodSeconds"] - FLUSH_SECONDS


@pytest.mark.parametrize("overlay", ["production", "single-node"])
def test_a_confirmed_write_is_on_two_brokers_or_on_disk(overlay):
    manifests = render(overlay, "replay")
    config = manifests.get("Kafka", "fleetwire")["spec"]["kafka"]["config"]
    brokers = manifests.get("KafkaNodePool", "node")["spec"]["replicas"]
    assert config["min.insync.replicas"] <= config["default.replication.factor"] <= brokers
    assert config["min.insync.replicas"] >= 2 or config["log.flush.interval.messages"] == 1


def test_alerts_fire_on_their_faults_alone_and_are_explained(tmp_path):
    rules = render("production", "replay").get("PrometheusRule", "fleetwire")["spec"]
    names = [rule["alert"] for group in rules["groups"] for rule in group["rules"]]
    manual = (ROOT / "docs/operations.md").read_text()
    assert [name for name in names if f"`{name}`" not in manual] == []

    series = yaml.safe_load((ROOT / "tests/deploy/alerts.yaml").read_text())
    assert list(series["faults"]) == names
    cases = [
        {
            "name": name,
            "interval": "1m",
            "input_series": [{"series": key, "values": values} for key, values in (series["healthy"] | fault).items()],
            "promql_expr_test": [
                {
                    "expr": 'count by (alertname) (ALERTS{alertstate="firing"}) > bool 0',
                    "eval_time": "40m",
                    "exp_samples": [{"labels": f'{{alertname="{name}"}}', "value": 1}] if fault else [],
                }
            ],
        }
        for name, fault in ({"healthy": {}} | series["faults"]).items()
    ]
    (tmp_path / "rules.yaml").write_text(yaml.safe_dump(rules))
    (tmp_path / "cases.yaml").write_text(yaml.safe_dump({"rule_files": ["rules.yaml"], "tests": cases}))
    done = subprocess.run(
        [tool("promtool"), "test", "rules", "cases.yaml"], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
