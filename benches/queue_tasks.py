"""What the agents of benches/queue are to do to Flask, and how each task must end."""

import random
import re
from typing import NamedTuple

LIMITS, LIMIT_TESTS, TAGS = "src/flask/limits.py", "tests/test_limits.py", "src/flask/json/tag.py"
TESTS = f"tests/test_json_tag.py {LIMIT_TESTS}"
# Flask's own tests catch each of these.
BUGS = [
    ("return tuple(value)", "return list(value)"),
    ("return b64decode(value)", "return value"),
    ("return UUID(value)", "return value"),
    ("return parse_date(value)", "return value"),
    ("key[:-2]: value[key]", "key: value[key]"),
]


class Task(NamedTuple):
    """One replacement in one file. Of its kinds, `good` must land and `bad` must fail. Two of a `conflict` edit the
    same place, and two of `alone` merge cleanly but fail together."""

    number: int
    kind: str
    path: str
    old: str
    new: str
    pair: int | None = None

    @property
    def title(self):
        return f"Task {self.number}"


def add_limits(tree, count):
    """Adds constants that nothing uses yet, and tests that use none."""
    (tree / LIMITS).write_text("".join(f"#: Limit {n}.\nLIMIT_{n} = {n}\n\n\n" for n in range(count)))
    checks = "".join(f"    # Limit {n}.\n    assert limits\n\n" for n in range(count))
    (tree / LIMIT_TESTS).write_text(f"from flask import limits\n\n\ndef test_limits():\n{checks}")


def places(tree):
    """The lines that start a function and occur once in their file. Source comes before tests."""
    for files in (sorted(tree.glob("src/flask/**/*.py")), sorted(tree.glob("tests/test_*.py"))):
        for file in files:
            path, text = str(file.relative_to(tree)), file.read_text()
            if path not in (TAGS, LIMIT_TESTS):
                yield from ((path, line) for line in re.findall(r"\n *def \w+\(.*", text) if text.count(line) == 1)


def plan(tree, count):
    """Of the tasks, a tenth each are bad, conflict and pass only alone. The two of a pair are neighbours."""
    pairs, chance = count // 20, random.Random(1)
    kinds = ["conflict", "alone", "bad", "bad"] * pairs + ["good"] * (count - 6 * pairs)
    free, tasks, limits = list(places(tree))[:count], [], iter(range(pairs))
    chance.shuffle(kinds)
    chance.shuffle(free)

    def add(kind, path, old, new, pair=None):
        tasks.append(Task(len(tasks), kind, path, old, new, pair))

    def comment(kind, path, line, pair=None):
        add(kind, path, line, f"{line.split('def ')[0]}# Task {len(tasks)}.{line}", pair)

    for pair, kind in enumerate(kinds):
        if kind == "good":
            comment(kind, *free.pop())
        elif kind == "bad":
            old, new = chance.choice(BUGS)
            add(kind, TAGS, old, new)
        elif kind == "conflict":
            place = free.pop()
            comment(kind, *place, pair)
            comment(kind, *place, pair)
        else:
            n = next(limits)
            add(kind, LIMITS, f"\nLIMIT_{n} = {n}\n", "\n", pair)
            add(kind, LIMIT_TESTS, f"# Limit {n}.\n", f"# Limit {n}.\n    assert limits.LIMIT_{n} == {n}\n", pair)
    return tasks
