"""A real Alertmanager with the stack's configuration, and local servers for it to send to."""

import email.policy
import json
import re
import shutil
import ssl
import subprocess
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.request import ProxyHandler, Request, build_opener

from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

from tests.service.rig import eventually
from tests.support.needs import ROOT, free_port, need

MAIL_USER, MAIL_PASSWORD = "riskmon@example.com", "it's p@ss:/w#rd $HOME \\n"

_open = build_opener(ProxyHandler({})).open


def configure(folder, **variables):
    command = ["sh", ROOT / "grafana/alertmanager/configure.sh", folder]
    return subprocess.run(command, env=variables, capture_output=True, text=True, check=False)


class Alertmanager:
    def __init__(self):
        self.address = f"127.0.0.1:{free_port()}"

    def add(self, *alerts):
        """Each alert is its labels, and may hold a `summary`."""
        body = [{"annotations": {"summary": a.pop("summary", "")}, "labels": a} for a in alerts]
        self.request("alerts", json.dumps(body).encode())

    def unsilenced(self):
        return [alert["labels"] for alert in self.request("alerts?inhibited=false")]

    def request(self, path, body=None):
        url, headers = f"http://{self.address}/api/v2/{path}", {"Content-Type": "application/json"}
        with _open(Request(url, body, headers)) as reply:
            return json.loads(reply.read() or "null")

    def is_up(self):
        with suppress(OSError):
            return self.request("status")


@contextmanager
def running(folder, group_wait=1, **variables):
    """Alertmanager as compose starts it, but for its waits. It trusts the folder's certificate."""
    program = shutil.which("prometheus-alertmanager") or shutil.which("alertmanager")
    need(program, "Alertmanager")
    assert configure(folder, **variables).returncode == 0
    config, server = folder / "alertmanager.yml", Alertmanager()
    waits = r"(group_wait|group_interval): \w+"
    config.write_text(re.sub(waits, rf"\1: {group_wait}s", config.read_text()))
    command = [program, f"--config.file={config}", f"--storage.path={folder}/alertmanager"]
    command += [f"--web.listen-address={server.address}", "--cluster.listen-address="]
    with subprocess.Popen(command, env={"SSL_CERT_FILE": str(folder / "mail.pem")}) as process:
        try:
            eventually(lambda: process.poll() is not None or server.is_up(), "Alertmanager")
            assert process.poll() is None
            yield server
        finally:
            process.kill()


@contextmanager
def webhook():
    """A server that keeps what is posted to it, and answers as Slack does: its URL, and a list."""
    posts = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            posts.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(200)
            self.end_headers()
            self.wfile.write(b"ok")

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.05]).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/hook?a=1&b='2'", posts
        finally:
            server.shutdown()


@contextmanager
def mail_server(folder, *, login):
    """A relay, or a server that wants STARTTLS and a login: its ALERT_MAIL, and a list of mails."""
    mails, port, options = [], free_port(), {}

    class Handler:
        async def handle_DATA(self, server, session, envelope):
            mails.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
            return "250 OK"

    def authenticate(server, session, envelope, mechanism, given):
        return AuthResult(success=given == (MAIL_USER.encode(), MAIL_PASSWORD.encode()))

    if login:
        options = {"tls_context": _tls(folder), "authenticator": authenticate}
        options |= {"require_starttls": True, "auth_required": True}
        options["auth_exclude_mechanism"] = ["LOGIN"]  # aiosmtpd words its prompts unlike others
    server = Controller(Handler(), "127.0.0.1", port, server_hostname="localhost", **options)
    server.start()
    try:
        credentials = f"{MAIL_USER}:{MAIL_PASSWORD}@" if login else ""
        yield f"smtp://{credentials}127.0.0.1:{port}/desk@example.com,risk@example.com", mails
    finally:
        server.stop()


def text_of(mail):
    return mail.get_body(["plain"]).get_content()


def _tls(folder):
    command = "openssl req -x509 -newkey ed25519 -nodes -keyout mail.key -out mail.pem -subj /CN=x"
    command += " -addext subjectAltName=IP:127.0.0.1"
    subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    context.load_cert_chain(folder / "mail.pem", folder / "mail.key")
    return context
