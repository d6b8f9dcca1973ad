"""A real Kannel with the groups that the manual gives, and phones on its fake SMSC."""

import os
import re
import socket
import subprocess
from collections import defaultdict
from contextlib import ExitStack
from pathlib import Path
from urllib.parse import quote, unquote_to_bytes

from fleetwire.local.ports import LOOPBACK, is_free
from tests.docs.pages import DOCS
from tests.support import free_port, wait_until
from tests.support.waiting import PATIENCE

ROOT = Path(os.environ.get("KANNEL_ROOT") or "/")
CONFIG = """
group = core
admin-port = {admin}
admin-interface = 127.0.0.1
admin-password = unused
smsbox-port = {box}
smsbox-interface = 127.0.0.1
box-deny-ip = "*.*.*.*"
box-allow-ip = "127.0.0.1"
sms-combine-concatenated-mo = {joins}

group = smsc
smsc = fake
port = {smsc}
our-host = 127.0.0.1
connect-allow-ip = 127.0.0.1

group = smsbox
bearerbox-host = 127.0.0.1
sendsms-port = {send}
sendsms-interface = 127.0.0.1
http-request-retry = 100
http-queue-delay = 1

"""


class Kannel(ExitStack):
    def __init__(self, folder, sms_port, token, joins):
        super().__init__()
        self._folder = folder
        self._ports = {name: free_port() for name in ("admin", "box", "smsc", "send")}
        manual = (DOCS / "sms.md").read_text()
        groups = re.search(r"```ini\n(.*?)```", manual, re.DOTALL)[1]
        groups = groups.replace(":8085", f":{sms_port}").replace("SMS_TOKEN", token)
        (folder / "kannel.conf").write_text(CONFIG.format(joins=str(joins).lower(), **self._ports) + groups)
        self.send_url = re.search(r"SEND_URL='(.*sendsms.*)'", manual)[1].replace("13013", str(self._ports["send"]))

    def start(self):
        self._run("usr/sbin/bearerbox", "kannel.conf")
        wait_until(lambda: not any(is_free(LOOPBACK, self._ports[name]) for name in ("box", "smsc")), "bearerbox")
        self._run("usr/sbin/smsbox", "kannel.conf")
        wait_until(lambda: "Connected to bearerbox" in self.log("smsbox"), "smsbox")
        # Kannel's own client of the fake SMSC, fakesmsc, stalls on lines as long as a full binary part.
        self._phones = self.enter_context(socket.create_connection((LOOPBACK, self._ports["smsc"]), PATIENCE))
        self._lines = self.enter_context(self._phones.makefile("rb"))
        self._sent = defaultdict(list)

    def deliver(self, sender, kind, *pieces):
        """An SMS from a phone. `kind` is the fake SMSC's: data, ucs2 or udh-data, with bytes, or text."""
        content = " ".join(piece if isinstance(piece, str) else quote(piece, safe="") for piece in pieces)
        self._phones.sendall(f"{sender} 100 {kind} {content}\n".encode())

    def sent_to(self, phone, count):
        """The header and the content of each SMS that reached the phone."""
        while len(self._sent[phone]) < count:
            _, receiver, kind, content = self._lines.readline().decode().removesuffix("\n").split(" ", 3)
            self._sent[receiver].append(_read(kind, content))
        return self._sent[phone]

    def log(self, program):
        return (self._folder / f"{program}.log").read_text(errors="replace")

    def _run(self, program, *arguments):
        libraries = os.pathsep.join(map(str, [*ROOT.glob("usr/lib/*-linux-gnu"), *ROOT.glob("lib/*-linux-gnu")]))
        with (self._folder / f"{Path(program).name}.log").open("wb") as log:
            streams = {"stdout": log, "stderr": log}
            command, variables = [ROOT / program, *arguments], {"LD_LIBRARY_PATH": libraries}
            process = self.enter_context(subprocess.Popen(command, cwd=self._folder, env=variables, **streams))
        self.callback(process.kill)


def _read(kind, content):
    header = ""
    if kind == "udh":
        header, kind, content = content.split(" ", 2)
    return _unescape(header), content.encode() if kind == "text" else _unescape(content)


def _unescape(text):
    return unquote_to_bytes(text.replace("+", " "))
