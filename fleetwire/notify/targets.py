"""Where a rule's messages go: to a webhook, or to a service that Apprise knows."""

from typing import Any
from urllib.parse import urlsplit

import orjson

from fleetwire.notify import services, webhooks
from fleetwire.notify.addresses import Resolver, check_host, guarded, system_resolver
from fleetwire.notify.messages import in_words
from fleetwire.notify.rules import Rule

MAX_CAUSE_CHARS = 300


def is_webhook(url: str) -> bool:
    parts = urlsplit(url)
    return parts.scheme in ("http", "https") and parts.hostname not in services.CHAT_HOSTS


def check_target(url: str, resolve: Resolver = system_resolver) -> None:
    """Raises ValueError with the reason why nothing may be sent there. It connects to nothing."""
    if "://" not in url or any(character <= " " for character in url):
        raise ValueError("write one URL without spaces, such as https://example.com/hook")
    if not is_webhook(url):
        hosts = services.hosts(url)
    elif (parts := urlsplit(url)).hostname and parts.port != 0:
        hosts = [parts.hostname]
    else:
        raise ValueError("the URL lacks a host, or has the port 0")
    for host in hosts:
        check_host(host, resolve)


def attempt(
    rule: Rule, message_id: str, message: dict[str, Any], seconds: float, resolve: Resolver = system_resolver
) -> str | None:
    """Send once. Returns why it failed, or None."""
    try:
        check_target(rule.url, resolve)
        with guarded(seconds, resolve):
            if is_webhook(rule.url):
                webhooks.post(rule.url, rule.secret or "", message_id, orjson.dumps(message), seconds)
            else:
                services.send(rule.url, *in_words(message, rule.time_zone))
    except Exception as error:  # whatever a target provokes, it is that target's failure alone
        return (str(error) or type(error).__name__)[:MAX_CAUSE_CHARS].encode(errors="replace").decode()
    return None
