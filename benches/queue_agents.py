"""The ways in which an agent of benches/queue reaches Cambria. Each works on one change at a time. Its `submit` gives
the rejection, or None if the change landed, and any error that the manual doesn't lead one to expect is raised."""

import http.client
import json
import os
import subprocess
import time
import urllib.parse
import uuid

import mcp

from measure import CAMBRIA, ask

# How long the server may be away.
PATIENCE = 120


def replaced(text, old, new):
    if text.count(old) != 1:
        raise ValueError(f"{old!r} occurs {text.count(old)} times")
    return text.replace(old, new)


class InWorkspace:
    """Uses the command line, in a workspace of the gate's repository."""

    way = "workspace"

    def __init__(self, name, site):
        self.tree, self.environment = site.main.parent / name, dict(os.environ, CAMBRIA_AGENT=name)
        self.set_up(name, site)

    def set_up(self, _name, site):
        ask(site.main, "checkout", "main", self.tree)

    def run(self, *arguments, or_fail_with=()):
        done = subprocess.run([CAMBRIA, "--json", *arguments], cwd=self.tree, env=self.environment, capture_output=True)
        reply = json.loads(done.stdout or "{}")
        if done.returncode != 0 and reply.get("error", {}).get("code") not in or_fail_with:
            raise RuntimeError(f"cambria {' '.join(arguments)} in {self.tree}: {reply.get('error') or done.stderr}")
        return reply

    def start(self, title):
        self.run("update")
        return self.run("change", "new", title)["id"]

    def read(self, path):
        return (self.tree / path).read_text()

    def write(self, path, text):
        (self.tree / path).write_text(text)

    def replace(self, path, old, new):
        self.write(path, replaced(self.read(path), old, new))

    def submit(self):
        return self.run("submit", "--wait", or_fail_with=["conflict", "test_failed"])["rejection"]

    def rebase(self):
        self.run("change", "rebase", or_fail_with=["conflict"])

    def resolve(self, path, text):
        self.write(path, text)
        self.run("resolve", path)

    def abandon(self):
        self.run("change", "abandon", self.run("change", "leave")["id"])


class InClone(InWorkspace):
    """Uses the command line, in a clone that reaches the gate by sync."""

    way = "clone"

    def set_up(self, name, site):
        self.environment["CAMBRIA_TOKEN"] = ask(site.main, "token", "add", name)["token"]
        subprocess.run([CAMBRIA, "clone", site.url, self.tree], env=self.environment, capture_output=True, check=True)

    def start(self, title):
        self.run("pull")
        return super().start(title)

    def run(self, *arguments, or_fail_with=()):
        """Runs a command again for as long as the server is away."""
        deadline = time.monotonic() + PATIENCE
        while time.monotonic() < deadline:
            reply = super().run(*arguments, or_fail_with=[*or_fail_with, "network"])
            if reply.get("error", {}).get("code") != "network":
                return reply
            time.sleep(0.2)
        return super().run(*arguments, or_fail_with=or_fail_with)


class OverHttp:
    """Has no files. It sends a request again, with the same key, for as long as the server is away."""

    way = "http"

    def __init__(self, name, site):
        self.address, self.change = urllib.parse.urlsplit(site.url).netloc, None
        self.token = ask(site.main, "token", "add", name)["token"]

    def send(self, method, path, body=""):
        headers = {"Authorization": f"Bearer {self.token}", "Idempotency-Key": str(uuid.uuid4())}
        deadline = time.monotonic() + PATIENCE
        while True:
            connection = http.client.HTTPConnection(self.address)
            try:
                connection.request(method, f"/api/v1{path}", body.encode(), headers)
                response = connection.getresponse()
                text = response.read().decode()
            except (ConnectionError, http.client.IncompleteRead):
                if time.monotonic() > deadline:
                    raise
                time.sleep(0.2)
                continue
            finally:
                connection.close()
            if response.status != 200:
                raise RuntimeError(f"{method} {path}: {response.status} {text}")
            return text

    def start(self, title):
        change = json.loads(self.send("POST", "/changes", json.dumps({"title": title})))["id"]
        self.change = f"/changes/{change}"
        return change

    def read(self, path):
        return self.send("GET", f"{self.change}/files/{path}")

    def resolve(self, path, text):
        self.send("PUT", f"{self.change}/files/{path}", text)

    def replace(self, path, old, new):
        self.resolve(path, replaced(self.read(path), old, new))

    def submit(self):
        change = json.loads(self.send("POST", f"{self.change}/submit"))
        while change["queued"]:
            change = json.loads(self.send("GET", f"{self.change}?wait=60"))
        return change["rejection"]

    def rebase(self):
        self.send("POST", f"{self.change}/rebase", '{"markers": true}')

    def abandon(self):
        self.send("POST", f"{self.change}/abandon")


class OverMcp:
    """Has no files, and calls the tools of its own `cambria mcp` through the official client."""

    way = "mcp"

    def __init__(self, name, site):
        environment, self.portal = dict(os.environ, CAMBRIA_AGENT=name), site.portal
        server = mcp.StdioServerParameters(command=CAMBRIA, args=["mcp"], cwd=site.main, env=environment)
        self.client = site.closing.enter_context(self.portal.wrap_async_context_manager(mcp.Client(server)))

    def call(self, tool, **arguments):
        result = self.portal.call(self.client.call_tool, tool, arguments)
        if result.is_error:
            raise RuntimeError(f"{tool}: {result.content[0].text}")
        return json.loads(result.content[0].text)

    def start(self, title):
        return self.call("start_change", title=title)["change"]

    def read(self, path):
        parts = [{"content": "", "next_line": 1}]
        while line := parts[-1]["next_line"]:
            parts.append(self.call("read_file", path=path, line=line))
        return "".join(part["content"] for part in parts)

    def resolve(self, path, text):
        self.call("edit_file", path=path, content=text)

    def replace(self, path, old, new):
        self.call("edit_file", path=path, old_text=old, new_text=new)

    def submit(self):
        while (reply := self.call("submit")).get("queued"):
            pass
        return reply.get("rejection")

    def rebase(self):
        self.call("rebase")

    def abandon(self):
        self.call("abandon")
