"""The components for clouds and for a Kafka of your own, against the rules that were read in their controllers."""

import kubernetes_validate
import pytest

from decoders.worker.settings import WorkerSettings
from ingest.service import RoleSettings
from tests.deploy.containers import pod_settings
from tests.deploy.manifests import container_of, render, render_edited

AWS = "service.beta.kubernetes.io/aws-load-balancer-"
INTERNAL = {
    "aws": (f"{AWS}scheme", "internal"),
    "gke": ("networking.gke.io/load-balancer-type", "Internal"),
    "aks": ("service.beta.kubernetes.io/azure-load-balancer-internal", "true"),
}
OVERLAY = {"aws": "external-kafka", "gke": "production", "aks": "single-node"}
FIELDS = {"metadata.name": "pod-0", "metadata.annotations['batch.kubernetes.io/job-completion-index']": "0"}
TOKEN = {("fleetwire-secrets", "token"): "0123456789abcdef0123"}


def balancers(manifests):
    services = (each for each in manifests.of("Service") if each["spec"].get("type") == "LoadBalancer")
    return {each["metadata"]["name"].removeprefix("fleetwire-"): each for each in services}


def annotations(service):
    return service["metadata"].get("annotations", {})


def ports(*services):
    return sorted(
        (each["spec"]["selector"]["app.kubernetes.io/component"], port.get("protocol", "TCP"), port["port"])
        for each in services
        for port in each["spec"]["ports"]
    )


def validate(manifests):
    for each in manifests:
        kubernetes_validate.validate(each, "1.30", strict=True)


def settings_of(model, variables, monkeypatch):
    with monkeypatch.context() as patch:
        for name, value in variables.items():
            patch.setenv(name, value)
        return model()


@pytest.mark.parametrize("cloud", INTERNAL)
def test_a_cloud_serves_every_port_keeps_addresses_and_hides_the_radios(cloud):
    services = balancers(render_edited(OVERLAY[cloud], cloud))
    validate(services.values())
    assert ports(*services.values()) == ports(*balancers(render(OVERLAY[cloud], "replay")).values())
    for name, service in services.items():
        assert service["spec"]["externalTrafficPolicy"] == "Local"
        for_radios = name.startswith("radio")
        assert (INTERNAL[cloud] in annotations(service).items()) == for_radios
        assert ("10.0.0.0/8" in service["spec"].get("loadBalancerSourceRanges", ())) == for_radios
        assert service["spec"].get("publishNotReadyAddresses") or not for_radios


def test_on_aws_the_load_balancer_controller_takes_every_service():
    services = balancers(render_edited("external-kafka", "aws"))
    for name, service in services.items():
        assert service["spec"]["loadBalancerClass"] == "service.k8s.aws/nlb"
        assert annotations(service)[f"{AWS}nlb-target-type"] == "instance"
        assert annotations(service)[f"{AWS}scheme"] == ("internal" if name == "radio" else "internet-facing")
    tcp = services["ingest-tcp"]
    assert {f"{AWS}listener-attributes.TCP-{port}" for *_, port in ports(tcp)} <= annotations(tcp).keys()


def test_on_gke_no_service_mixes_protocols_and_the_radios_have_one_address():
    services = balancers(render_edited("production", "gke", edits=(("YOUR-RADIO-ADDRESS", "10.0.0.9"),)))
    assert [len({protocol for _, protocol, _ in ports(each)}) for each in services.values()] == [1] * 4
    assert [services[name]["spec"]["loadBalancerIP"] for name in ("radio", "radio-audio")] == ["10.0.0.9"] * 2


def test_the_ports_that_get_a_proxy_header_expect_one(monkeypatch):
    edits = (("YOUR-BALANCER-SUBNETS", '"10.0.8.0/24,10.0.9.0/24"'),)
    manifests = render_edited("production", "aws", "aws-proxy-protocol", edits=edits)
    services = balancers(manifests)
    assert [name for name, each in services.items() if f"{AWS}proxy-protocol" in annotations(each)] == ["ingest-tcp"]
    # With instance targets, the header would go to the node's health check, which takes none.
    assert annotations(services["ingest-tcp"])[f"{AWS}nlb-target-type"] == "ip"
    secrets = {(f"fleetwire-{role}", "password"): "secret" for role in ("ingest", "radio")}
    ingest, radio = (
        settings_of(RoleSettings, pod_settings(manifests, role, secrets, FIELDS)[1], monkeypatch)
        for role in ("ingest", "radio")
    )
    assert ingest.proxy_protocol == [port["name"] for port in services["ingest-tcp"]["spec"]["ports"]]
    assert [str(network) for network in ingest.proxy_networks] == ["10.0.8.0/24", "10.0.9.0/24"]
    assert (ingest.proxy_udp, radio.proxy_protocol) == (False, [])


def test_with_ipv6_the_pods_and_the_device_services_take_both_versions():
    manifests = render_edited("production", "ipv6")
    assert manifests.settings == render("production", "replay").settings | {"FLEETWIRE_HOST": "::"}
    policies = {name: each["spec"].get("ipFamilyPolicy") for name, each in balancers(manifests).items()}
    assert policies == {"ingest-tcp": "PreferDualStack", "ingest-udp": "PreferDualStack", "radio": None}


def test_external_kafka_keeps_its_user_names_and_needs_no_secret_but_the_token():
    manifests = render("external-kafka", "replay")
    for role, template in manifests.pods.items():
        assert pod_settings(manifests, role, TOKEN, FIELDS)[1]["FLEETWIRE_KAFKA_USERNAME"] == f"fleetwire-{role}"
        secrets = TOKEN | {(f"fleetwire-{role}", "password"): "secret"}
        assert pod_settings(manifests, role, secrets, FIELDS)[1]["FLEETWIRE_KAFKA_PASSWORD"] == "secret"
        volumes = {
            each["secret"]["secretName"]: each["secret"] for each in template["spec"]["volumes"] if "secret" in each
        }
        assert volumes.keys() == {"fleetwire-cluster-ca-cert", "fleetwire-certificates"}
        assert all(each["optional"] for each in volumes.values())


def test_own_users_gives_each_pod_its_own_login_and_no_other():
    manifests = render_edited("external-kafka", "replay", "own-users")
    validate(manifests.of("Deployment", "StatefulSet", "Job"))
    secrets = TOKEN | {(f"fleetwire-{role}", "username"): f"KEY-{role}" for role in manifests.pods}
    for role, template in manifests.pods.items():
        assert pod_settings(manifests, role, secrets, FIELDS)[1]["FLEETWIRE_KAFKA_USERNAME"] == f"KEY-{role}"
        assert [each["name"] for each in container_of(template)["env"]].count("FLEETWIRE_KAFKA_USERNAME") == 1
        [volume] = [each for each in template["spec"]["volumes"] if each["name"] == "kafka-user"]
        assert volume["secret"] == {"secretName": f"fleetwire-{role}", "optional": True}
    scaler = manifests.get("TriggerAuthentication", "fleetwire-keda")["spec"]["secretTargetRef"]
    assert {"parameter": "username", "name": "fleetwire-keda", "key": "username"} in scaler


def test_a_public_ca_and_a_registry_login_reach_the_settings(monkeypatch):
    public = "- FLEETWIRE_KAFKA_CA_FILE="
    manifests = render_edited("external-kafka", edits=((f"# {public}", public), ("value: scram_sha512", "value: none")))
    secrets = {("fleetwire-secrets", "schema-registry-password"): "a/secret"}
    settings = settings_of(WorkerSettings, pod_settings(manifests, "worker", secrets, FIELDS)[1], monkeypatch)
    assert (settings.kafka_ca_file, settings.schema_registry_password.get_secret_value()) == (None, "a/secret")
    assert manifests.get("Secret", "fleetwire-keda-login")["stringData"]["sasl"] == "none"


def test_the_scaler_counts_no_records_where_the_workers_have_no_offset():
    """Before their first commit that is every topic, and the ticks on `work` alone would start every worker."""
    [trigger] = render("production", "replay").get("ScaledObject", "fleetwire-worker")["spec"]["triggers"]
    assert trigger["metadata"]["offsetResetPolicy"] == "latest"
