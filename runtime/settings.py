"""Settings that all roles share. Flags win over FLEETWIRE_* variables, which win over the TOML file."""

import json
import os
import re
from pathlib import Path
from typing import Any, Literal, Self, get_args, get_origin
from urllib.parse import unquote

from pydantic import Field, SecretStr, ValidationInfo, field_validator, model_validator
from pydantic.fields import FieldInfo
from pydantic_settings import (
    BaseSettings,
    EnvSettingsSource,
    InitSettingsSource,
    PydanticBaseSettingsSource,
    SettingsConfigDict,
)

from runtime import client_options
from runtime.config_file import read_config

CONFIG_VARIABLE = "FLEETWIRE_CONFIG"
API_PORT = 8080
KAFKA_PORT = 9092
_URL_WITH_LOGIN = re.compile(r"(?P<scheme>\w+://)?+(?P<user>[^:/]*)(:(?P<password>.*))?@(?P<rest>[^@]*)", re.DOTALL)
"""The password may hold any character, unescaped: secrets often have a `/`, at which a URL parser would cut them."""


def default_data_dir() -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local/share") / "fleetwire"


def is_list(field: FieldInfo) -> bool:
    return any(get_origin(each) is list for each in (field.annotation, *get_args(field.annotation)))


class _Variables(EnvSettingsSource):
    def decode_complex_value(self, field_name: str, field: FieldInfo, value: Any) -> Any:
        """A list stays text, for `Settings` to split."""
        if isinstance(field, FieldInfo) and is_list(field):
            return value
        return super().decode_complex_value(field_name, field, value)


class Settings(BaseSettings):
    """A role adds its own fields in a subclass. One file and one environment serve them all."""

    model_config = SettingsConfigDict(
        env_prefix="FLEETWIRE_",
        env_nested_delimiter="__",
        env_ignore_empty=True,
        extra="ignore",
        hide_input_in_errors=True,
    )

    kafka: str | None = Field(None, description="Bootstrap servers; without them, those of the local `up`.")
    kafka_security: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] = Field(
        "PLAINTEXT", description="How to reach the brokers."
    )
    kafka_ca_file: Path | None = Field(None, description="PEM certificates that vouch for the brokers.")
    kafka_cert_file: Path | None = Field(None, description="PEM client certificate, for mutual TLS.")
    kafka_key_file: Path | None = Field(None, description="PEM key of the client certificate.")
    kafka_sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER"] = Field(
        "SCRAM-SHA-512", description="SASL mechanism."
    )
    kafka_username: str | None = Field(None, description="SASL user, or the id of the OIDC client.")
    kafka_password: SecretStr | None = Field(None, description="SASL password, or the OIDC client's secret.")
    kafka_oauth_url: str | None = Field(None, description="For OAUTHBEARER, the OIDC provider's token endpoint.")
    kafka_oauth_scope: str | None = Field(None, description="Scope to ask the token endpoint for.")
    kafka_oauth_ca_file: Path | None = Field(None, description="PEM certificates that vouch for the token endpoint.")
    kafka_oauth_extensions: dict[str, str] = Field({}, description="SASL extensions, such as logicalCluster.")
    kafka_aws_region: str | None = Field(None, description="For OAUTHBEARER by IAM, the region of the MSK cluster.")
    kafka_compression: Literal["lz4", "zstd", "gzip", "snappy", "none"] = Field(
        "lz4", description="Compression of the records written."
    )
    kafka_options: dict[str, str] = Field({}, description="Further settings of librdkafka, such as client.rack.")

    prefix: str = Field(
        "fleetwire", pattern=r"^[A-Za-z0-9][A-Za-z0-9._-]{0,149}$", description="Start of every topic and group name."
    )
    partitions: int = Field(6, ge=1, le=4096, description="Partitions of each topic, when none exists yet.")
    replication: int | None = Field(None, ge=1, description="Replicas of new topics; by default up to three.")
    create_topics: bool = Field(True, description="Create missing topics; turn off where an operator owns them.")
    schema_registry: str | None = Field(None, description="URL of a schema registry; without one, ids are bundled.")
    schema_registry_username: str | None = Field(None, description="User or API key of the schema registry.")
    schema_registry_password: SecretStr | None = Field(None, description="Its password or API secret.")
    schema_registry_token: SecretStr | None = Field(None, description="Bearer token, in place of user and password.")
    schema_registry_ca_file: Path | None = Field(None, description="PEM certificates that vouch for the registry.")
    schema_registry_cert_file: Path | None = Field(None, description="PEM client certificate for the registry.")
    schema_registry_key_file: Path | None = Field(None, description="PEM key of that certificate.")

    host: str = Field("127.0.0.1", description="Address to listen on.")
    port_offset: int = Field(0, ge=0, le=56000, description="Added to every default port.")
    health_port: int | None = Field(None, ge=0, le=65535, description="Port of /healthz, /readyz and /metrics.")
    data_dir: Path = Field(default_factory=default_data_dir, description="Folder of the local `up` and its data.")
    media_url: str | None = Field(None, description="Media store, a folder or a URL; by default <data-dir>/media.")
    archive_url: str | None = Field(
        None, description="The archive, a folder or s3://bucket/path; under `up`, <data-dir>/archive."
    )
    archive_raw_url: str | None = Field(
        None, description="Another place for the table of raw frames, with its secrets."
    )
    archive_options: dict[str, str] = Field({}, description="Storage options of delta-rs, such as AWS_ENDPOINT_URL.")
    attachment_secret: SecretStr | None = Field(
        None, min_length=16, description="Signs the alarm numbers of dashcams' uploads; `up` makes one and keeps it."
    )
    attachment_hours: float = Field(24, gt=0, le=48, description="How long after an alarm its files may be uploaded.")
    token: SecretStr | None = Field(None, description="Bearer token of the HTTP API.")

    policy: Literal["open", "registered"] = Field("open", description="Admit anyone, or known devices only.")
    max_devices: int = Field(2_000_000, ge=1, description="Most devices a process keeps in a table.")
    protocols: dict[str, dict[str, Any]] = Field({}, description="Per protocol, defaults of its device options.")

    log_level: Literal["debug", "info", "warning", "error"] = Field("info", description="Least level logged.")
    log_format: Literal["json", "text"] = Field("json", description="One JSON object a line, or plain text.")

    @field_validator("*", mode="before")
    @classmethod
    def _split_lists(cls, value: Any, info: ValidationInfo) -> Any:
        """A list may be written `a,b`, or as JSON."""
        if not isinstance(value, str) or not is_list(cls.model_fields[str(info.field_name)]):
            return value
        if not value.lstrip().startswith("["):
            return value.replace(",", " ").split()
        try:
            return json.loads(value)
        except ValueError:
            raise ValueError('write a list as a,b or as ["a", "b"]') from None

    @field_validator("kafka", mode="before")
    @classmethod
    def _join_servers(cls, value: Any) -> Any:
        return ",".join(map(str, value)) if isinstance(value, list) else value

    @field_validator("kafka_options", mode="before")
    @classmethod
    def _check_client_options(cls, value: Any) -> Any:
        return client_options.checked(value) if isinstance(value, dict) else value

    @field_validator("*")
    @classmethod
    def _expand_home(cls, value: Any) -> Any:
        """No shell has seen a path in the file."""
        return value.expanduser() if isinstance(value, Path) and value.parts[:1] == ("~",) else value

    @model_validator(mode="after")
    def _take_login_from_url(self) -> Self:
        """The URL is shown in many places, so a login in it moves to the settings that are meant for one."""
        if found := _URL_WITH_LOGIN.fullmatch(self.schema_registry or ""):
            self.schema_registry = (found["scheme"] or "") + found["rest"]
            if not self.schema_registry_token:
                self.schema_registry_username = self.schema_registry_username or unquote(found["user"])
                password = SecretStr(unquote(found["password"] or ""))
                self.schema_registry_password = self.schema_registry_password or password
        return self

    @classmethod
    def settings_customise_sources(
        cls,
        settings_cls: type[BaseSettings],
        init_settings: PydanticBaseSettingsSource,
        env_settings: PydanticBaseSettingsSource,
        dotenv_settings: PydanticBaseSettingsSource,
        file_secret_settings: PydanticBaseSettingsSource,
    ) -> tuple[PydanticBaseSettingsSource, ...]:
        path = os.environ.get(CONFIG_VARIABLE)
        from_file = InitSettingsSource(settings_cls, read_config(Path(path)) if path else {})
        return init_settings, _Variables(settings_cls), from_file

    def port(self, default: int) -> int:
        return default + self.port_offset
