"""Lets a person steer the run of benches/queue from the web pages: an agent whose change was cancelled waits until
they submit it again or abandon it."""

import time
from collections.abc import Callable
from typing import Any

Json = dict[str, Any]

ABANDONED: Json = {"reason": "abandoned", "paths": []}


def is_cancelled(change: Json) -> bool:
    return change["rejection"] is not None and change["rejection"]["reason"] == "cancelled"


def outcome(submit: Callable[[], object], show: Callable[[], Json]) -> Json | None:
    """Submits a change, and gives what came of that in the end: its rejection, ABANDONED, or None if it landed.
    `show` gives the change as the gate has it."""
    try:
        submit()
    except RuntimeError as error:
        # That is how the command line tells of a change that was cancelled or abandoned.
        if "wrong_state" not in str(error):
            raise
    change = show()
    while change["queued"] or is_cancelled(change):
        time.sleep(0.3)
        change = show()
    rejection: Json | None = change["rejection"]
    return ABANDONED if change["status"] == "abandoned" else rejection
