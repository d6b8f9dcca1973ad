"""A gateway of its own for a test: its own topics and ports, and its roles as real processes."""

import json
import os
import secrets
import subprocess
import sys
import time
from concurrent.futures import wait
from contextlib import suppress
from functools import cached_property
from typing import ClassVar

import httpx
from confluent_kafka import OFFSET_BEGINNING, KafkaError, KafkaException, TopicPartition
from prometheus_client.parser import text_string_to_metric_families

from decoders.startup import ensure_topics
from fleetwire.local.processes import Child, tail
from ingest.attachments.settings import AttachmentSettings
from ingest.settings import ATTACHMENTS, IngestSettings
from runtime import kafka
from runtime.admin import Admin
from runtime.registry import SchemaRegistry
from runtime.settings import API_PORT, Settings
from tests.support.ports import free_offset, free_port, release_offset
from tests.support.waiting import PATIENCE, wait_until

FLEETWIRE = (sys.executable, "-m", "fleetwire")
ROLES = ("ingest", "worker", "streams", "api")


def environment(settings):
    def text(value):
        return json.dumps(value) if isinstance(value, dict | list | bool) else str(value)

    return os.environ | {f"FLEETWIRE_{name.upper()}": text(it) for name, it in settings.items() if it is not None}


class Role(Child):
    """Also has `stop`, `kill`, `pause`, `resume`, `running`, `exit_code` and `pid`."""

    def __init__(self, name, settings, log):
        super().__init__(name, [*FLEETWIRE, name], environment(settings), log)
        self.settings = settings
        api_port = settings.get("api_port", API_PORT + settings["port_offset"])
        self.url = f"http://127.0.0.1:{api_port if name == 'api' else settings['health_port']}"
        self._http = httpx.Client(base_url=self.url, trust_env=False)

    @property
    def ports(self):
        """Protocol to the port of this front-end."""
        return IngestSettings(**self.settings).listening_ports()

    @property
    def attachment_port(self):
        return AttachmentSettings(**self.settings).attachment_ports()[ATTACHMENTS]

    def ready(self):
        try:
            return self._http.get("/readyz").is_success
        except httpx.TransportError:
            return False

    def probe(self, path):
        """The status and the words of /healthz or /readyz; status 0 while nothing answers."""
        try:
            response = self._http.get(path)
        except httpx.TransportError:
            return 0, ""
        return response.status_code, response.text.strip()

    def wait_ready(self):
        wait_until(lambda: not self.running or self.ready(), f"{self.name} to be ready")
        assert self.running, f"{self.name} {self.ending()}:\n{tail(self.log)}"
        return self

    def start(self):
        self.launch()
        return self.wait_ready()

    def restart(self):
        """kill -9, then start again."""
        self.kill()
        return self.start()

    def swap(self, *command):
        """Run a doctored program in this role's place."""
        self.kill()
        self.command = list(command)
        self.launch()
        return self

    def logs(self):
        return self.log.read_text(errors="replace")

    def metric(self, name, **labels):
        """The sum of the samples with that name and those labels."""
        families = text_string_to_metric_families(self._http.get("/metrics", timeout=PATIENCE).text)
        samples = (sample for family in families for sample in family.samples if sample.name == name)
        return sum(sample.value for sample in samples if labels.items() <= sample.labels.items())


class Stack:
    """`settings` are those of every role, by their names in the settings classes. Topics are named without prefix."""

    recent: ClassVar[list["Stack"]] = []
    """Those whose logs a failure shows."""

    def __init__(self, servers, folder, **settings):
        self.folder = folder
        self._offset = free_offset()
        self.values = {
            "kafka": servers,
            "prefix": f"test-{secrets.token_hex(4)}",
            "partitions": 2,
            "port_offset": self._offset,
            "data_dir": folder,
            "token": secrets.token_hex(16),
        } | settings
        self.settings = Settings(**self.values)
        self.token = self.values["token"]
        self.roles = []
        self._readers = {}
        self.closed = False
        Stack.recent.append(self)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def __getitem__(self, name):
        """The first process of a role."""
        return next(role for role in self.roles if role.name == name)

    @property
    def ports(self):
        return self["ingest"].ports

    @cached_property
    def partitions(self):
        """Creates the topics, and is their partition count."""
        return ensure_topics(self.settings)

    @cached_property
    def api(self):
        headers = {"Authorization": f"Bearer {self.token}"}
        return httpx.Client(base_url=self["api"].url, headers=headers, timeout=PATIENCE, trust_env=False)

    def topic(self, name):
        return kafka.topic_name(self.settings, name)

    def start(self, *names):
        """Start the named roles, by default all four, and wait until they are ready."""
        for role in [self.add(name, wait=False) for name in names or ROLES]:
            role.wait_ready()
        return self

    def add(self, name, wait=True, **settings):
        """Start one more process. A second front-end or API gets ports of its own."""
        own = {"health_port": free_port()}
        if name in ("ingest", "api") and any(role.name == name for role in self.roles):
            own["port_offset"] = free_offset()
        role = Role(name, self.values | own | settings, self.folder / f"{name}-{len(self.roles)}.log")
        self.roles.append(role)
        role.launch()
        return role.wait_ready() if wait else role

    def run(self, *arguments, input=None, **settings):
        """Run a `fleetwire` command against this stack, to its end."""
        command, variables = [*FLEETWIRE, *map(str, arguments)], environment(self.values | settings)
        return subprocess.run(command, env=variables, input=input, capture_output=True, text=True, timeout=PATIENCE * 2)

    def produce(self, topic, key, value, **options):
        """Write one record durably: a dict as Avro, bytes and None as they are."""
        if isinstance(value, dict):
            value = SchemaRegistry(self.settings).writer(topic)(value)
        failures = []
        self._producer.produce(self.topic(topic), value, key, on_delivery=lambda e, _: failures.append(e), **options)
        self._producer.flush(PATIENCE)
        assert failures == [None]

    def messages(self, topic, count=None, *, key=None, until=None, timeout=PATIENCE):
        """Like `read`, but Kafka's own messages: for raw topics, keys, headers and tombstones."""
        return self._collect(topic, lambda message: message, count, key, until, timeout)

    def read(self, topic, count=None, *, key=None, where=None, until=None, timeout=PATIENCE):
        """The decoded records with that `key` that pass `where`, from the start of the topic.

        Waits for at least `count` of them, or until `until(records)` holds. With neither, gives what is there now.
        """
        decode = SchemaRegistry(self.settings).reader(topic)

        def pick(message):
            record = message.value() and decode(message.value())
            return record if record and (where is None or where(record)) else None

        return self._collect(topic, pick, count, key, until, timeout)

    def logs(self):
        return "\n".join(f"--- {role.log.name}\n{tail(role.log, 40)}" for role in self.roles)

    def close(self):
        if self.closed:
            return
        self.closed = True
        for role in self.roles:
            role.kill()
        release_offset(self._offset)
        for reader in self._readers.values():
            reader.consumer.close()
        self._delete_topics()

    @cached_property
    def _producer(self):
        assert self.partitions
        return kafka.producer(self.settings, {"linger.ms": 0})

    def _collect(self, topic, pick, count, key, until, timeout):
        assert self.partitions
        if topic not in self._readers:
            self._readers[topic] = _TopicReader(self.settings, self.topic(topic))
        reader = self._readers[topic]
        if until is None and count is None:
            until = reader.end_condition()
        wanted = key.encode() if isinstance(key, str) else key
        found, seen, deadline = [], 0, time.monotonic() + timeout
        while True:
            fresh, seen = reader.messages[seen:], len(reader.messages)
            picked = (pick(message) for message in fresh if wanted in (None, message.key()))
            found += [each for each in picked if each is not None]
            if len(found) >= (count or 0) and (until is None or until(found)):
                return found
            assert time.monotonic() < deadline, f"after {timeout} s {topic} has {len(found)}, ending {found[-3:]}"
            reader.poll()

    def _delete_topics(self):
        with suppress(KafkaException):  # the test may have stopped its broker
            admin = Admin(self.settings).client
            if names := [name for name in admin.list_topics(timeout=2).topics if name.startswith(self.settings.prefix)]:
                wait(admin.delete_topics(names, request_timeout=5).values())


class _TopicReader:
    """Its own consumer, so that tests of the product's reader are not judged by that reader."""

    def __init__(self, settings, topic):
        self.consumer = kafka.consumer(settings, overrides={"fetch.wait.max.ms": 100, "enable.partition.eof": True})
        self.messages = []
        self._topic = topic
        numbers = wait_until(lambda: self.consumer.list_topics(topic, PATIENCE).topics[topic].partitions, topic)
        self._next = dict.fromkeys(numbers, 0)
        self.consumer.assign([TopicPartition(topic, number, OFFSET_BEGINNING) for number in numbers])

    def poll(self):
        for message in self.consumer.consume(10_000, 0.05):
            if not message.error():
                self.messages.append(message)
                self._next[message.partition()] = message.offset() + 1
            elif message.error().code() == KafkaError._PARTITION_EOF:  # the last offsets may be transaction markers
                self._next[message.partition()] = message.offset()

    def end_condition(self):
        ends = {number: kafka.offset_range(self.consumer, self._topic, number)[1] for number in self._next}
        return lambda _: all(self._next[number] >= end for number, end in ends.items())
