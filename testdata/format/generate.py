#!/usr/bin/env python3
"""Writes the known-answer artifacts from docs/format.md alone, sharing no code with Cambria.

Needs the `blake3` package. The answers are for ever: a run must change no file.
"""
import hashlib
from pathlib import Path

from blake3 import blake3


def paged(cards, digest):
    """Cuts (path, line) cards into pages. Returns the top lines and the first page."""
    bits, pages = 5, []
    while len(cards) > 64:
        above, page = [], []
        for number, (path, line) in enumerate(cards, 1):
            page.append(line)
            is_cut = int(digest(path), 16) >> (256 - bits) == 0
            if is_cut or len(page) == 1024 or number == len(cards):
                pages.append("".join(page))
                above.append((path, f"S {path} {digest(pages[-1])}\n"))
                page = []
        cards, bits = above, bits + 5
    return "".join(line for _, line in cards), pages[0]


for name, algorithm in [("sha256", hashlib.sha256), ("blake3", blake3)]:

    def digest(text):
        return algorithm(text.encode()).hexdigest()

    empty = digest("")
    paths = [f"src/{n:05}.rs" for n in range(5000)]
    top, first_page = paged([(path, f"F {path} {empty}\n") for path in paths], digest)
    least = f"F hello.txt {digest('hello')}\nC First\n"
    every_card = (
        f"F a\\sb\\\\c\\n\\xff {empty}\n"
        f"F bin/run {empty} x\n"
        f"F link {digest('bin/run')} l\n"
        f"F vendor/lib {'0123456789' * 4} g\n"
        f"F 🦀 {empty}\n"
        f"P {digest(least)} {digest(top)}\n"
        "C \\sTwo  spaces\\n\\tand caf\\xe9\\s\n"
        "T release\nT v1\n"
        "U A User <user@example.com>\n"
        "D 2029-12-31T20:30:00-03:30\n"
        "R bin/run run\n"
        f"A notes {empty}\n"
        "X reviewed yes, twice\n"
    )
    record = (
        "N branch/main\nC check-in\nU user\nD 2030-01-01T00:00:00+00:00\n"
        f"A checkin {digest(every_card)}\n"
    )
    artifacts = {
        "least.manifest": least,
        "every-card.manifest": every_card,
        "5000-files.manifest": top,
        "first-of-5000-files.page": first_page,
        "main.record": record,
    }
    folder = Path(__file__).parent / name
    folder.mkdir(exist_ok=True)
    for file, text in artifacts.items():
        (folder / file).write_bytes(text.encode())
    (folder / "ids").write_text("".join(f"{digest(text)}  {file}\n" for file, text in artifacts.items()))
