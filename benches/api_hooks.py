"""Hooks for benches/api-check. They keep waits short, and point half the requests at things that exist, since a
random name gets no further than 404."""

import itertools
import os
import zlib

import requests
import schemathesis

NUMBERS = itertools.count()


def send(method, path, **body):
    reply = requests.request(method, os.environ["API"] + path, headers={"Authorization": f"Bearer {os.environ['CAMBRIA_TOKEN']}"}, **body)
    reply.raise_for_status()
    return reply.json()


def new_change():
    change = send("POST", "/changes", json={"title": "Seed"})["id"]
    send("PUT", f"/changes/{change}/files/seed-{next(NUMBERS)}", data="seed\n")
    send("POST", f"/changes/{change}/versions")
    return change


def real_names(case):
    """What each parameter of the path can be."""
    names = {"rev": "main", "path": "README"}
    if "{id}" in case.path or "{name}" in case.path:
        names["id"] = new_change()
    if "{name}" in case.path:
        overlays = [] if case.method == "PUT" else [{"id": names["id"]}]
        names["name"] = send("POST", "/views", json={"name": f"seed-{next(NUMBERS)}", "overlays": overlays})["name"]
    if "{uuid}" in case.path:
        names["uuid"] = send("POST", "/blobs", data="seed\n")["uuid"]
    if case.path.endswith("/cancel"):
        send("PUT", f"/changes/{names['id']}/files/slow", data="")
        send("POST", f"/changes/{names['id']}/submit")
    return names


@schemathesis.hook
def before_call(_context, case, kwargs):
    # A wait that the document refuses is left as it is.
    wait, is_stream = case.query.get("wait"), case.path == "/events/stream"
    if wait is None and is_stream or str(wait).isdecimal() and int(wait) <= (2**32 - 1 if is_stream else 600):
        case.query["wait"] = 0
    if case.meta.phase.name != "stateful" and case.meta.generation.mode.is_positive and zlib.crc32(case.id.encode()) % 2:
        names = real_names(case)
        case.headers.pop("Idempotency-Key", None)
        # A file that is written may have any name.
        case.path_parameters.update({key: names[key] for key in case.path_parameters if (key, case.method) != ("path", "PUT")})


@schemathesis.hook
def after_call(_context, case, response):
    with open("replies", "a") as replies:
        print(response.status_code, case.method, case.path, file=replies)
