"""Servers and workers on one store, and HTTP clients that outlast their failures."""

import http.client
import json
import os
import random
import subprocess
import threading
import time
import uuid
from urllib.parse import quote

from measure import CAMBRIA


class Fleet:
    """A bare repository with one check-in and a token, and the processes that use it."""

    def __init__(self, root, postgres):
        self.root, self.hub, self.processes = root, root / "hub", []
        self.hub.mkdir()
        self.env = dict(os.environ, XDG_CACHE_HOME=str(root / "cache"))
        seed = root / "seed"
        seed.mkdir()
        (seed / "README").write_text("A project\n")
        for words in [["init"], ["checkin", "-m", "Start"]]:
            subprocess.run([CAMBRIA, *words], cwd=seed, check=True, capture_output=True)
        if postgres:
            self.env.update(
                CAMBRIA_STORE=f"{os.environ['TEST_POSTGRES']}?schema=b{uuid.uuid4().hex}",
                PGPASSWORD=os.environ["TEST_POSTGRES_PASSWORD"],
                AWS_ENDPOINT_URL=os.environ["TEST_S3"],
                AWS_ALLOW_HTTP="true",
                AWS_ACCESS_KEY_ID="throwaway",
                AWS_SECRET_ACCESS_KEY="throwaway",
            )
        self.cambria("init", "--bare")
        if postgres:
            self.cambria("config", "store.objects", "s3://cambria/bench")
        self.cambria("pull", seed, "--once")
        self.token = self.cambria("token", "add", "agents").strip()

    def cambria(self, *words):
        return subprocess.run([CAMBRIA, *words], cwd=self.hub, env=self.env, check=True, capture_output=True, text=True).stdout

    def start(self, *words):
        with open(self.root / "log", "a") as log:
            self.processes.append(subprocess.Popen([CAMBRIA, *words], cwd=self.hub, env=self.env, stdout=subprocess.PIPE, stderr=log, text=True))
        return self.processes[-1]

    def serve(self, *words):
        server = self.start("serve", "--listen", "127.0.0.1:0", "--quiet", *words)
        server.url = server.stdout.readline().strip()
        return server

    def clone(self, url):
        subprocess.run([CAMBRIA, "clone", url, self.root / "clone"], env=dict(os.environ, CAMBRIA_TOKEN=self.token), check=True, capture_output=True)
        return self.root / "clone"

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self.processes:
            process.kill()
            process.wait()


class Client:
    """Sends a request again, to the next server, if its server is gone or says to."""

    def __init__(self, urls, first, token):
        self.urls, self.turn, self.retries, self.connection = urls, first, 0, None
        self.headers = {"Authorization": f"Bearer {token}"}

    def open(self, method, path, body=None, headers={}):
        pause = 0.05
        for _ in range(40):
            try:
                self.connection = self.connection or http.client.HTTPConnection(self.urls[self.turn % len(self.urls)].removeprefix("http://"), timeout=120)
                self.connection.request(method, "/api/v1" + path, body, self.headers | headers)
                response = self.connection.getresponse()
                if response.status == 200:
                    return response if path.startswith("/events/stream") else json.load(response)
                if response.status != 503:
                    raise SystemExit(f"{method} {path} gave {response.status}: {response.read()}")
            except (OSError, http.client.HTTPException):
                pass
            self.move_on()
            time.sleep(pause * random.uniform(0.5, 1))
            pause = min(2 * pause, 2)
        raise SystemExit(f"{method} {path} was never answered")

    def move_on(self):
        self.connection.close()
        self.connection, self.turn, self.retries = None, self.turn + 1, self.retries + 1

    def get(self, path):
        return self.open("GET", path)

    def write(self, method, path, fields=None):
        return self.open(method, path, json.dumps(fields or {}).encode(), {"Idempotency-Key": uuid.uuid4().hex})

    def all(self, path):
        path += ("&" if "?" in path else "?") + "limit=1000"
        page = self.get(path)
        items = page["items"]
        while page["next"]:
            page = self.get(f"{path}&after={quote(page['next'])}")
            items += page["items"]
        return items


class Reader:
    """Follows the event stream from its start, and resumes wherever it is cut off."""

    def __init__(self, urls, first, token):
        self.client, self.events = Client(urls, first, token), []
        threading.Thread(target=self.follow, daemon=True).start()

    def follow(self):
        while True:
            last = str(self.events[-1]["id"] if self.events else 0)
            try:
                for line in self.client.open("GET", "/events/stream", headers={"Last-Event-ID": last}):
                    if line.startswith(b"data: ") and line.endswith(b"\n"):
                        self.events.append(json.loads(line[6:]) | {"heard": time.monotonic()})
            except (OSError, http.client.HTTPException):
                pass
            self.client.move_on()

    def until(self, last):
        deadline = time.monotonic() + 60
        while time.monotonic() < deadline and not (self.events and self.events[-1]["id"] >= last):
            time.sleep(0.05)
        return self.events
