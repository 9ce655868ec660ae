"""Many HTTP clients in one thread, light enough to leave the cores to the server."""

import asyncio
import json
from urllib.parse import urlsplit

CLIENTS = 64


class Connection:
    @classmethod
    async def open(cls, url, token=""):
        self, address = cls(), urlsplit(url)
        self.reader, self.writer = await asyncio.open_connection(address.hostname, address.port)
        self.head = f" HTTP/1.1\r\nhost: localhost\r\nauthorization: Bearer {token}\r\ncontent-length: "
        return self

    def send(self, line, body=b""):
        """`line` is like `GET /changes`."""
        self.writer.write(f"{line.replace(' ', ' /api/v1')}{self.head}{len(body)}\r\n\r\n".encode() + body)

    async def call(self, line, body=b""):
        self.send(line, body)
        head = await self.reader.readuntil(b"\r\n\r\n")
        reply = await self.reader.readexactly(int(head.partition(b"content-length: ")[2].partition(b"\r")[0]))
        if not head.startswith(b"HTTP/1.1 200"):
            raise SystemExit(f"{line} gave {reply}")
        return reply

    async def start(self, title):
        return json.loads(await self.call("POST /changes", json.dumps({"title": title}).encode()))["id"]

    async def land(self, path, content):
        change = await self.start(path)
        await self.call(f"PUT /changes/{change}/files/{path}", content)
        await self.call(f"POST /changes/{change}/submit")
        if not json.loads(await self.call(f"GET /changes/{change}?wait=600"))["landed"]:
            raise SystemExit(f"the change of {path} didn't land")


def together(urls, token, work):
    """Runs `work(connection, number)` for each client, and returns what they gave."""

    async def everybody():
        connections = [await Connection.open(urls[number % len(urls)], token) for number in range(CLIENTS)]
        return await asyncio.gather(*(work(connection, number) for number, connection in enumerate(connections)))

    return asyncio.run(everybody())
