"""What tests share: brokers, ports and the gateway's roles as real processes."""

from tests.support.ports import free_offset, free_port
from tests.support.stack import FLEETWIRE, Role, Stack
from tests.support.waiting import wait_until

__all__ = ["FLEETWIRE", "Role", "Stack", "free_offset", "free_port", "wait_until"]
