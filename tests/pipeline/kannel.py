"""A real Kannel with the groups that the manual gives, and a phone on its fake SMSC."""

import os
import re
import subprocess
from contextlib import ExitStack
from pathlib import Path
from urllib.parse import quote, unquote_to_bytes

from fleetwire.ports import LOOPBACK, is_free
from tests.docs.pages import DOCS
from tests.support import free_port, wait_until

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
        self._phone = self._run("usr/lib/kannel/test/fakesmsc", "-H", LOOPBACK, "-r", str(self._ports["smsc"]))

    def deliver(self, sender, kind, *pieces):
        """An SMS from a phone. `kind` is the fake SMSC's: data, ucs2 or udh-data, with bytes, or text."""
        content = " ".join(piece if isinstance(piece, str) else quote(piece, safe="") for piece in pieces)
        before = self._received()
        self._phone.stdin.write(f"{sender} 100 {kind} {content}\n".encode())
        wait_until(lambda: self._received() > before, "the fake SMSC, which stalls if lines come faster than it reads")

    def sent_to(self, phone, count=0):
        """The header and the content of each SMS that reached the phone."""

        def found():
            return re.findall(rf"Got message \d+: <100 {re.escape(phone)} (\S+) (.*)>\n", self.log("fakesmsc"))

        wait_until(lambda: len(found()) >= count, f"{count} SMS to {phone}")
        return [_read(kind, content) for kind, content in found()]

    def log(self, program):
        return (self._folder / f"{program}.log").read_text(errors="replace")

    def _received(self):
        return self.log("bearerbox").count("smsc_fake: new message received")

    def _run(self, program, *arguments):
        libraries = os.pathsep.join(map(str, [*ROOT.glob("usr/lib/*-linux-gnu"), *ROOT.glob("lib/*-linux-gnu")]))
        with (self._folder / f"{Path(program).name}.log").open("wb") as log:
            streams = {"stdin": subprocess.PIPE, "stdout": log, "stderr": log, "bufsize": 0}
            command, variables = [ROOT / program, *arguments], {"LD_LIBRARY_PATH": libraries}
            process = self.enter_context(subprocess.Popen(command, cwd=self._folder, env=variables, **streams))
        self.callback(process.kill)
        return process


def _read(kind, content):
    header = ""
    if kind == "udh":
        header, kind, content = content.split(" ", 2)
    return _unescape(header), content.encode() if kind == "text" else _unescape(content)


def _unescape(text):
    return unquote_to_bytes(text.replace("+", " "))
