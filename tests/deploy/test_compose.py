"""docker-compose.yml and the Dockerfile, as far as they can be checked without an engine."""

import json
import re
import subprocess
import sys
import tomllib
from importlib.metadata import distribution

import httpx
import jsonschema

from tests.deploy.containers import Container
from tests.deploy.journey import look_back, register, travel
from tests.deploy.manifests import ROOT, compose, instructions
from tests.pipeline.test_setup import registry  # noqa: F401
from tests.support import wait_until
from tests.support.waiting import PATIENCE

TOKEN = "0123456789abcdef0123"


def test_the_file_fits_the_compose_specification():
    schema = distribution("check-jsonschema").locate_file("check_jsonschema/builtin_schemas/vendor/compose-spec.json")
    jsonschema.validate(compose(FLEETWIRE_TOKEN=TOKEN), json.loads(schema.read_text()))


def test_workers_can_be_scaled_and_nothing_is_published_beyond_loopback():
    services = compose(FLEETWIRE_TOKEN=TOKEN)["services"]
    assert not {"ports", "container_name"} & services["worker"].keys()
    assert {port.partition(":")[0] for service in services.values() for port in service.get("ports", ())} == {
        "127.0.0.1"
    }


def test_the_image_is_built_from_every_package_and_runs_without_root():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    needed = {*project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"], project["project"]["readme"]}
    copies = [words for keyword, words in instructions() if keyword == "COPY" and not words[0].startswith("--from")]
    copied = {source for words in copies for source in words[:-1]}
    assert copied == needed | {"pyproject.toml", "requirements.txt", "hatch_build.py"}
    assert set(re.findall(r"^!(.+)", (ROOT / ".dockerignore").read_text(), re.MULTILINE)) == copied
    assert [words for keyword, words in instructions() if keyword == "USER"] == [["10001:10001"]]


def test_the_image_owns_every_volume_and_the_api_sees_no_raw_frames():
    services = compose(FLEETWIRE_TOKEN=TOKEN)["services"]
    mounted = {it.split(":")[1] for each in services.values() if "build" in each for it in each.get("volumes", ())}
    [owned] = [words[words.index("--owner") :] for _, words in instructions() if "--owner" in words]
    assert mounted <= set(owned)
    assert [(it.split(":")[0], it[-3:]) for it in services["api"]["volumes"]] == [("media", ":ro"), ("archive", ":ro")]


def test_the_services_run_as_the_file_says(durable_kafka, make_stack, registry, tmp_path, request):  # noqa: F811
    registry_url, subjects = registry
    reader = make_stack(schema_registry=registry_url)
    dotenv = {"FLEETWIRE_TOKEN": TOKEN, "FLEETWIRE_PREFIX": reader.settings.prefix, "FLEETWIRE_PARTITIONS": "2"}
    dotenv |= {"FLEETWIRE_ARCHIVE_INTERVAL": "1"}
    services = {name: service for name, service in compose(**dotenv)["services"].items() if "build" in service}
    addresses = {"kafka:19092": durable_kafka.servers, "http://schema-registry:8081": registry_url}
    containers = {}
    for name, service in services.items():
        variables = {key: addresses.get(str(value), str(value or "")) for key, value in service["environment"].items()}
        mounts = {volume.split(":")[1]: tmp_path / volume.split(":")[0] for volume in service.get("volumes", ())}
        containers[name] = Container(name, service["command"], variables, mounts, tmp_path)
        containers[name].launch()
        request.addfinalizer(containers[name].kill)
    assert containers.keys() == {"ingest", "radio", "worker", "streams", "archive", "notify", "api"}

    for name, container in containers.items():
        _, python, *arguments = services[name]["healthcheck"]["test"]
        port, path = re.search(r":(\d+)(/\w+)", arguments[-1]).groups()
        container.wait_for(int(port), path)
        check = [sys.executable, *(word.replace(port, str(int(port) + container.offset)) for word in arguments)]
        assert python == "python"
        wait_until(lambda check=check: subprocess.run(check, env={}).returncode == 0, f"the health check of {name}")

    url, port = f"http://127.0.0.1:{8080 + containers['api'].offset}", 5015 + containers["ingest"].offset
    headers = {"Authorization": f"Bearer {TOKEN}"}
    with httpx.Client(base_url=url, headers=headers, trust_env=False, timeout=PATIENCE) as api:
        travel(api, port, reader)
        look_back(api, reader)
        assert register(port, "13999999999") is None
        assert f"{reader.topic('positions')}-value" in subjects
        assert api.get("/subjects").status_code == 404  # the bundled ids would be wrong here
    assert ((tmp_path / "raw/_delta_log").is_dir(), (tmp_path / "archive/raw").exists()) == (True, False)
    for container in containers.values():
        container.terminate()
    assert {name: container.wait() for name, container in containers.items()} == dict.fromkeys(containers, 0)
