"""Kafka client settings, in one place for both client libraries."""

import logging
import ssl
import time
from collections.abc import Callable, Collection
from contextlib import suppress
from typing import Any, TypeVar

from confluent_kafka import Consumer, KafkaError, KafkaException, Message, Producer, TopicPartition
from confluent_kafka.admin import AdminClient

from runtime import client_options
from runtime.endpoints import find_local
from runtime.errors import SetupError
from runtime.settings import Settings
from runtime.tokens import RETRY_SECONDS as TOKEN_RETRY_SECONDS
from runtime.tokens import tokens_of
from schemas.topics import MAX_RECORD_BYTES

client_log = logging.getLogger("kafka")

QUERY_SECONDS = 30
ATTEMPT_SECONDS = 5
"""The limit of one attempt: a frozen broker never answers, and another broker may answer the next."""
REFRESH_SECONDS = 2
RETRY_SECONDS = 0.1
PAUSE_SECONDS = 0.5

Answer = TypeVar("Answer")
Client = TypeVar("Client")


class Refused(SetupError):
    """The Kafka user lacks a right."""


def bootstrap_servers(settings: Settings) -> str:
    return settings.kafka or find_local(settings).kafka


def topic_name(settings: Settings, name: str) -> str:
    return f"{settings.prefix}.{name}"


def client_config(settings: Settings) -> dict[str, Any]:
    """How librdkafka reaches the brokers."""
    config = {
        "bootstrap.servers": bootstrap_servers(settings),
        "client.id": "fleetwire",
        "logger": client_log,
        "reconnect.backoff.max.ms": 2000,
        "socket.keepalive.enable": True,
        "socket.nagle.disable": True,
        "enable.metrics.push": False,
        "security.protocol": settings.kafka_security,
        "ssl.ca.location": settings.kafka_ca_file and str(settings.kafka_ca_file),
        "ssl.certificate.location": settings.kafka_cert_file and str(settings.kafka_cert_file),
        "ssl.key.location": settings.kafka_key_file and str(settings.kafka_key_file),
    }
    if settings.kafka_security.startswith("SASL"):
        config["sasl.mechanism"] = settings.kafka_sasl_mechanism
        if settings.kafka_sasl_mechanism == "OAUTHBEARER":
            config["oauth_cb"] = _token_callback(settings)
        else:
            config["sasl.username"] = settings.kafka_username
            config["sasl.password"] = settings.kafka_password and settings.kafka_password.get_secret_value()
    given = {name: value for name, value in config.items() if value is not None}
    return given | _options(settings, client_options.EVERY_CLIENT)


def _options(settings: Settings, names: Collection[str]) -> dict[str, str]:
    return {name: value for name, value in settings.kafka_options.items() if name in names}


def _token_callback(settings: Settings) -> Callable[[str | None], tuple[str, float, str, dict[str, str]]]:
    """librdkafka calls it from a thread of its own, when four fifths of the time to the stated expiry have passed."""
    tokens = tokens_of(settings)
    tokens.require()

    def callback(_: str | None) -> tuple[str, float, str, dict[str, str]]:
        token = tokens.current()
        expires_at = max(token.expires_at, time.time() + 2 * TOKEN_RETRY_SECONDS)  # it refuses a time in the past
        return token.value.get_secret_value(), expires_at, "fleetwire", settings.kafka_oauth_extensions

    return callback


def tls_context(settings: Settings) -> ssl.SSLContext | None:
    """The same trust and identity as `client_config`, for Faust's client."""
    if not settings.kafka_security.endswith("SSL"):
        return None
    context, options = ssl.create_default_context(cafile=settings.kafka_ca_file), settings.kafka_options
    if settings.kafka_cert_file:
        context.load_cert_chain(settings.kafka_cert_file, settings.kafka_key_file, options.get("ssl.key.password"))
    if ciphers := options.get("ssl.cipher.suites"):
        context.set_ciphers(ciphers)
    context.check_hostname = options.get("ssl.endpoint.identification.algorithm", "").lower() != "none"
    return context


def producer(settings: Settings, overrides: dict[str, Any] | None = None) -> Producer:
    """A producer whose delivery report means durable, and which keeps trying for as long as Kafka is away."""
    durable = {
        "acks": "all",
        "enable.idempotence": True,
        "partitioner": "murmur2_random",  # as Faust and Java choose, so one key has one partition number everywhere
        "message.timeout.ms": 0,
        "message.max.bytes": MAX_RECORD_BYTES,
        "compression.type": settings.kafka_compression,
        "linger.ms": 5,
    }
    config = client_config(settings) | durable | (overrides or {}) | _options(settings, client_options.PRODUCERS)
    return new_client(Producer, config)


def consumer(settings: Settings, group: str = "reader", overrides: dict[str, Any] | None = None) -> Consumer:
    """A consumer that commits only when told to. One that is assigned its partitions never joins the group."""
    careful = {
        "group.id": topic_name(settings, group),
        "enable.auto.commit": False,
        "enable.auto.offset.store": False,
        "auto.offset.reset": "earliest",
        "queued.max.messages.kbytes": 16 * 1024,
        "fetch.queue.backoff.ms": 20,
    }
    config = client_config(settings) | careful | (overrides or {}) | _options(settings, client_options.CONSUMERS)
    return new_client(Consumer, config)


def new_client(kind: Callable[[dict[str, Any]], Client], config: dict[str, Any]) -> Client:
    """Make a client, or raise SetupError: settings that are each valid may still not fit together."""
    try:
        return kind(config)
    except KafkaException as error:
        raise SetupError(f"the Kafka settings are refused: {error.args[0].str()}") from error


def refusal(settings: Settings, right: str, resource: str) -> Refused:
    """`resource` is such as `the topic fleetwire.devices`."""
    if settings.kafka_security.startswith("SASL"):
        user = "the AWS identity" if settings.kafka_aws_region else f"the Kafka user {settings.kafka_username}"
    elif settings.kafka_cert_file:
        user = f"the Kafka user of the certificate {settings.kafka_cert_file}"
    else:
        user = "the Kafka user ANONYMOUS"
    return Refused(f"{user} lacks the right {right} on {resource}")


def refusal_in(
    settings: Settings, error: KafkaError, topic: str | None = None, group: str | None = None, right: str = "Read"
) -> Refused | None:
    """The missing right that an error stands for. `topic` is the full name, and `group` is without the prefix."""
    if error.code() == KafkaError.TOPIC_AUTHORIZATION_FAILED:
        return refusal(settings, right, f"the topic {topic}" if topic else f"a topic ({error.str()})")
    if error.code() == KafkaError.GROUP_AUTHORIZATION_FAILED:
        return refusal(settings, right, f"the group {topic_name(settings, group)}" if group else "its consumer group")
    if error.code() == KafkaError.CLUSTER_AUTHORIZATION_FAILED:  # a producer gets no id unless it may write somewhere
        return refusal(settings, "Write", f"the topic {topic}" if topic else f"any topic of {settings.prefix}")
    return None


def raise_if_final(
    settings: Settings, error: KafkaError, topic: str | None = None, group: str | None = None, right: str = "Read"
) -> None:
    """The rule for an error that a client reports: raise for a missing right or a fatal error, and log any other."""
    if refused := refusal_in(settings, error, topic, group, right):
        raise refused
    if error.fatal() or error.code() == KafkaError._FATAL:  # a consumer's message carries only the code
        raise KafkaException(error)
    if error.code() != KafkaError._PARTITION_EOF:
        client_log.warning("Kafka reported an error", extra={"topic": topic, "cause": error.str()})


def topic_error(settings: Settings, client: Consumer | AdminClient, topic: str) -> KafkaError | None:
    """What a broker says is wrong with a topic, if one answers. Raises if the user may not even see it."""
    try:
        error: KafkaError | None = client.list_topics(topic, timeout=REFRESH_SECONDS).topics[topic].error
    except KafkaException:
        return None
    if error is not None and error.code() == KafkaError.TOPIC_AUTHORIZATION_FAILED:
        raise refusal(settings, "Describe", f"the topic {topic}")
    return error


class Pauses:
    """Partitions of a group consumer that rest for a moment, and then give the same record again."""

    def __init__(self, consumer: Consumer) -> None:
        self._consumer = consumer
        self._until = 0.0
        self._paused: set[tuple[str, int]] = set()

    def pause_at(self, message: Message) -> None:
        place = TopicPartition(message.topic() or "", message.partition() or 0, message.offset() or 0)
        if not self._paused:
            self._until = time.monotonic() + PAUSE_SECONDS
        self._paused.add((place.topic, place.partition))
        with suppress(KafkaException):  # the partition has moved, and its new owner reads the record
            self._consumer.pause([place])
            self._consumer.seek(place)

    def resume_due(self) -> None:
        if self._paused and time.monotonic() > self._until:
            self._consumer.resume([TopicPartition(*place) for place in self._paused])
            self._paused.clear()


def impatient(seconds: float, failure: str) -> Callable[[], None]:
    """A `waiting` callback that gives up `seconds` from now."""
    deadline = time.monotonic() + seconds

    def waiting() -> None:
        if time.monotonic() > deadline:
            raise SetupError(f"{failure}: Kafka has not answered for {seconds} s")

    return waiting


def offset_range(
    client: Consumer, topic: str, partition: int, waiting: Callable[[], None] | None = None
) -> tuple[int, int]:
    """The first offset and the one after the last. See `ask_leaders` for `waiting`."""
    place = TopicPartition(topic, partition)
    return ask_leaders(
        client, [topic], lambda: client.get_watermark_offsets(place, ATTEMPT_SECONDS), QUERY_SECONDS, waiting
    )


def ask_leaders(
    client: Consumer | AdminClient,
    topics: Collection[str],
    query: Callable[[], Answer],
    patience: float,
    waiting: Callable[[], None] | None = None,
) -> Answer:
    """Repeat a query of those topics' leaders through a change of leader, or a new topic's first election.

    With `waiting`, which is called after each attempt, it never gives up.
    """
    deadline = time.monotonic() + patience
    while True:
        try:
            return query()
        except KafkaException as error:
            _refresh_leaders(client, topics)
            if waiting:
                client_log.warning("cannot learn offsets", extra={"topics": list(topics), "cause": str(error)})
                waiting()
            elif time.monotonic() > deadline:
                raise
            time.sleep(RETRY_SECONDS)


def _refresh_leaders(client: Consumer | AdminClient, topics: Collection[str]) -> None:
    """Fetch the topics' leaders anew. librdkafka keeps a dead one for 15 minutes, for a topic that it does not use."""
    with suppress(KafkaException):
        for topic in topics:
            client.list_topics(topic, timeout=REFRESH_SECONDS)
