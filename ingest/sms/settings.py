"""Settings of the SMS front-end."""

from typing import Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, SecretStr, model_validator

from ingest.settings import IngestSettings

SMS_PORT = 8085


class SmsSettings(IngestSettings):
    sms_token: SecretStr | None = Field(None, description="Token of the SMS endpoint, which it turns on.")
    sms_port: int | None = Field(None, ge=1, le=65535, description=f"Port of the SMS endpoint; by default {SMS_PORT}.")
    sms_part_seconds: float = Field(3600, gt=0, le=43_200, description="How long SMS parts wait for the others.")
    sms_trust_sender: bool = Field(False, description="An SMS from a device's registered number needs no auth code.")
    sms_twilio_auth_token: SecretStr | None = Field(None, description="Take SMS that Twilio signed with this token.")
    sms_twilio_url: str | None = Field(None, description="The endpoint's public URL, which is part of that signature.")

    sms_send_url: SecretStr | None = Field(None, description="The SMS gateway's URL; without one, none is sent.")
    sms_send_format: Literal["json", "form", "query", "kannel", "twilio"] = Field(
        "json", description="How an SMS is handed to it."
    )
    sms_send_authorization: SecretStr | None = Field(None, description="The Authorization header that it needs.")
    sms_send_names: dict[Literal["to", "text", "hex", "udh"], str] = Field(
        {}, description="Its names for the fields to, text, hex and udh."
    )
    sms_send_extra: dict[str, str] = Field({}, description="Further fields of every SMS, such as the sender.")

    @model_validator(mode="after")
    def _has_http_url(self) -> Self:
        if self.sms_send_url:
            url = urlsplit(self.sms_send_url.get_secret_value())
            if url.scheme not in ("http", "https") or not url.hostname:
                raise ValueError("sms_send_url must be an http:// or https:// URL")
            if url.username and self.sms_send_authorization:
                raise ValueError("sms_send_url holds a user name, so sms_send_authorization cannot be set too")
        return self

    @model_validator(mode="after")
    def _can_check_signatures(self) -> Self:
        if bool(self.sms_twilio_auth_token) != bool(self.sms_twilio_url):
            raise ValueError("sms_twilio_auth_token and sms_twilio_url are set together")
        if self.sms_twilio_url:
            url = urlsplit(self.sms_twilio_url)
            if url.scheme not in ("http", "https") or not url.hostname or url.port == 0:
                raise ValueError("sms_twilio_url must be an http:// or https:// URL")
        return self

    @property
    def receives_sms(self) -> bool:
        return bool(self.sms_token or self.sms_twilio_auth_token)

    def sms_ports(self) -> dict[str, int]:
        return {"sms": self.sms_port or self.port(SMS_PORT)} if self.receives_sms else {}
