"""Lists a check-in's files and checks every hash, by docs/format.md alone. For SHA-256 repositories.

usage: list_files.py DIR UUID      where DIR has each artifact in a file that is named by its uuid

Each file is printed as its mode, its uuid and its path, and ends with a NUL.
"""

import hashlib
import pathlib
import re
import sys

ESCAPES = {b"\\": b"\\", b"n": b"\n", b"r": b"\r", b"t": b"\t", b"s": b" "}


def artifact(uuid):
    content = pathlib.Path(sys.argv[1], uuid.decode()).read_bytes()
    if hashlib.sha256(content).hexdigest().encode() != uuid:
        sys.exit(f"{uuid.decode()} doesn't match its hash")
    return content


def unescaped(word):
    return re.sub(rb"\\(x..|.)", lambda escape: ESCAPES.get(escape[1]) or bytes.fromhex(escape[1][1:].decode()), word)


def files(uuid):
    for letter, *values in (card.split(b" ") for card in artifact(uuid).split(b"\n")):
        if letter == b"S":
            listed = list(files(values[1]))
            assert listed[-1][2] == unescaped(values[0]), "an S card names its page's last path"
            yield from listed
        elif letter == b"F":
            path, uuid, mode = (*values, b"-")[:3]
            if mode != b"g":
                artifact(uuid)
            yield mode, uuid, unescaped(path)


sys.stdout.buffer.writelines(b" ".join(file) + b"\0" for file in files(sys.argv[2].encode()))
