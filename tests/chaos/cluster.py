"""Three brokers, each with a listener for every process of the gateway, so that one process's link can fail alone."""

from fleetwire.local.embedded import EmbeddedKafka, NodePorts
from tests.support import free_port
from tests.support.relay import LOOPBACK

BROKERS = 3
SESSION_SECONDS = {"broker": 3, "ingest": 8, "worker": 3, "streams": 4, "api": 4, "archive": 4}
"""How long each kind may be silent before it is taken for dead. No one waits for the API: its figure is a choice."""
LINKS = ("ingest0", "ingest1", "worker0", "worker1", "streams0", "streams1", "api0", "archive0", "archive1")

PROPERTIES = {
    "broker.session.timeout.ms": str(SESSION_SECONDS["broker"] * 1000),
    "leader.imbalance.check.interval.seconds": "5",  # a broker that is back leads again, which is one more change
    "num.network.threads": "1",  # for each listener
    "transaction.state.log.num.partitions": "4",
    "log.cleaner.backoff.ms": "1000",
    "log.cleaner.dedupe.buffer.size": str(2 << 20),  # it is wiped for each of the many compactions
}


class Cluster(EmbeddedKafka):
    def __init__(self, folder, properties):
        ports = [NodePorts(free_port(), free_port()) for _ in range(BROKERS)]
        super().__init__(folder, ports, heap_mb=384, fsync=False, properties=properties)
        self.routes = {link: [(free_port(), free_port()) for _ in self.nodes] for link in LINKS}
        """For each link and broker: the port that is advertised, for a relay to take, and the listener's own."""

    def compacted_partitions(self):
        """Those that a broker's cleaner has worked on, as `<topic> <partition>`."""
        files = (node.folder / "data/cleaner-offset-checkpoint" for node in self.nodes)
        return {line.rpartition(" ")[0] for file in files for line in file.read_text().splitlines()[2:]}

    def _configure(self, node):
        super()._configure(node)
        path = node.folder / "server.properties"
        lines = dict(line.split("=", 1) for line in path.read_text().splitlines())
        protocols = "listener.security.protocol.map"
        lines[protocols] = "PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT"
        for link, routes in self.routes.items():
            name, (advertised, own) = link.upper(), routes[node.number - 1]
            lines["listeners"] += f",{name}://{LOOPBACK}:{own}"
            lines["advertised.listeners"] += f",{name}://{LOOPBACK}:{advertised}"
            lines[protocols] += f",{name}:PLAINTEXT"
        path.write_text("".join(f"{name}={value}\n" for name, value in lines.items()))


def make_cluster(folder, more_properties=None):
    return Cluster(folder, PROPERTIES | (more_properties or {}))
