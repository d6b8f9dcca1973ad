"""Mail and chat, through Apprise. It is imported on first use, since it is large."""

import logging
import re
import threading
from functools import cache
from typing import Any
from urllib.parse import parse_qs, unquote, urlsplit

from fleetwire.notify.webhooks import Undelivered

_SCHEMES = """
    mailto mailtos brevo mailgun o365 postmark resend sendgrid ses smtp2go sparkpost
    dingtalk discord feishu flock gchat lark line matrix matrixs mmost mmosts nctalk nctalks qq rocket rockets signal
    signals slack telegram tgram threema viber webex wechat wecom wecombot whatsapp workflow workflows wxteams zulip
    bark barks gotify gotifys hassio hassios ifttt ntfy ntfys pbul pover pushdeer pushdeers pushplus schan wxpusher
    opsgenie pagerduty pagertree signl4 victorops
    46elks bulksms clickatell clicksend infobip msgbird plivo seven sinch smseagle smseagles sns twilio vonage
    apprise apprises form forms json jsons xml xmls
"""
SCHEMES = frozenset(_SCHEMES.split())
"""The services that speak only HTTP or SMTP. Apprise has others, which run programs, read files or use the desktop."""
CHAT_HOSTS = frozenset(
    {
        "chat.googleapis.com",
        "discord.com",
        "discordapp.com",
        "hooks.slack.com",
        "oapi.dingtalk.com",
        "open.feishu.cn",
        "open.larksuite.com",
        "qyapi.weixin.qq.com",
    }
)
"""Chat services whose URLs look like any webhook's, but take only messages in their own format."""
_LOCAL_OPTION = re.compile(r"[?&;]\s*(template|pgp\w*|wkd|\w*file)\s*=", re.IGNORECASE)
_loading = threading.Lock()


def hosts(url: str) -> list[str]:
    """The hosts that the URL names. In many URLs a token stands in the host's place, which no resolver should see."""
    service = _service(url)
    named = any("{host}" in template for template in service.templates)
    return [host for host in (named and service.host, getattr(service, "smtp_host", None)) if host]


def send(url: str, title: str, text: str) -> None:
    service = _service(url)
    import apprise

    result = apprise.Apprise(service, asset=service.asset).notify(text, title, body_format="text")
    if not result:
        said = [entry.message for entry in result.logs()]
        raise Undelivered(said[0] if said else f"{service.service_name} did not take the message")


def _service(url: str) -> Any:
    scheme = urlsplit(url).scheme
    if scheme not in SCHEMES and urlsplit(url).hostname not in CHAT_HOSTS:
        raise ValueError(f"{scheme!r:.40} is no known kind of target; use https, http, {', '.join(sorted(SCHEMES))}")
    if option := _LOCAL_OPTION.search(unquote(url)):
        raise ValueError(f"the option {option[1]!r:.40} is refused, since it would read a file or fetch a key")
    with _loading:
        asset = _asset()
        import apprise

        service = apprise.Apprise.instantiate(_in_apprise_form(url), asset=asset)
    if service is None or getattr(service, "smtp_host", None) == "":
        raise ValueError(f"this is no complete {scheme}:// URL; docs/notifications.md has examples")
    service.redirects, service.retry, service.optional = False, 0, False  # the last would report a failure as success
    return service


def _in_apprise_form(url: str) -> str:
    """Turn DingTalk's and Feishu's own URLs into Apprise's. It knows those of the other chat services."""
    parts = urlsplit(url)
    if parts.scheme == "https" and parts.hostname == "oapi.dingtalk.com":
        return f"dingtalk://{parse_qs(parts.query).get('access_token', [''])[0]}"
    if parts.scheme == "https" and parts.hostname == "open.feishu.cn":
        return f"feishu://{parts.path.rpartition('/')[2]}"
    return url


@cache
def _asset() -> Any:
    import apprise
    import requests

    # Not every plugin heeds its own switch. Nothing else in Fleetwire uses requests.
    requests.Session.get_redirect_target = lambda *_: None  # type: ignore[method-assign]
    logging.getLogger("apprise").propagate = False  # its lines may quote a target's URL
    # With a timeout of its own, Apprise sends from a shared pool of threads, which hanging targets would fill.
    return apprise.AppriseAsset(
        app_id="Fleetwire",
        app_desc="Fleetwire",
        service_timeout=0,
        allow_templates=False,
        http_redirects=False,
        pgp_autogen=False,
        pem_autogen=False,
    )
