import pytest

from tests.fleetwire.notify.receivers import Hooks, Mailbox, serving


@pytest.fixture
def hooks():
    with serving(Hooks()) as server:
        yield server


@pytest.fixture
def mailbox():
    with serving(Mailbox()) as server:
        yield server
