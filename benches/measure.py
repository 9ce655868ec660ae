"""What the benchmarks share: running a command, and printing Cambria's figures beside git's."""

import contextlib
import json
import os
import pathlib
import statistics
import subprocess
import sys
import tempfile
import time
from typing import NamedTuple

PROJECT = pathlib.Path(__file__).resolve().parent.parent
CAMBRIA = os.environ.get("CAMBRIA", str(PROJECT / "target/release/cambria"))


class Run(NamedTuple):
    seconds: float
    megabytes: float
    output: bytes


def run(directory, *command, check=True):
    """Runs a command to its end. Memory is its peak resident size, by GNU time."""
    with tempfile.NamedTemporaryFile("r") as usage:
        began = time.perf_counter()
        done = subprocess.run(
            ["time", "-f", "%M", "-o", usage.name, *map(str, command)], cwd=directory, capture_output=True
        )
        seconds = time.perf_counter() - began
        if check and done.returncode != 0:
            sys.exit(f"{command} failed in {directory}: {done.stderr.decode(errors='replace')}")
        return Run(seconds, int(usage.read().split()[-1]) * 1024 / 1e6, done.stdout)


def timed(directory, *commands):
    """The seconds that some commands take, with nothing in between to measure memory, and the last one's output."""
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
        began = time.perf_counter()
        for command in commands:
            if subprocess.run(list(map(str, command)), cwd=directory, stdin=subprocess.DEVNULL, stdout=output, stderr=errors).returncode:
                errors.seek(0)
                sys.exit(f"{command} failed in {directory}: {errors.read()[-2000:].decode(errors='replace')}")
        seconds = time.perf_counter() - began
        output.seek(0)
        return seconds, output.read()


def by_turns(attempts, rounds, patience=45):
    """The median seconds of each attempt. They take turns to go first. One that has used up `patience` seconds sits out."""
    names, seconds = list(attempts), {name: [] for name in attempts}
    for number in range(rounds):
        for name in names[number % len(names) :] + names[: number % len(names)]:
            if sum(seconds[name]) < patience:
                seconds[name].append(attempts[name]())
    return {name: statistics.median(its) for name, its in seconds.items()}


def append(file, line):
    with open(file, "a") as out:
        print(line, file=out)


@contextlib.contextmanager
def running(directory, *arguments, program=CAMBRIA):
    """Runs a Cambria command that goes on until it is ended."""
    with subprocess.Popen([program, *arguments], cwd=directory, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.terminate()


def ask(directory, *arguments):
    """What Cambria prints as JSON."""
    return json.loads(run(directory, CAMBRIA, "--json", *arguments).output)


def require(condition, claim):
    if not condition:
        sys.exit(f"not so: {claim}")
    print(f"checked: {claim}", flush=True)


def report(work, ours, gits=None):
    """Prints the medians of some runs, and their ratio."""
    seconds = statistics.median(run.seconds for run in ours)
    line = f"{work:28} cambria {seconds:8.3f} s {max(run.megabytes for run in ours):5.0f} MB"
    if gits:
        theirs = statistics.median(run.seconds for run in gits)
        line += f"   git {theirs:8.3f} s {max(run.megabytes for run in gits):5.0f} MB   {theirs / seconds:5.1f}x"
    print(line, flush=True)


@contextlib.contextmanager
def scratch():
    """Builds Cambria unless $CAMBRIA names one, and gives a directory that is also the home of a user with no settings."""
    if "CAMBRIA" not in os.environ:
        subprocess.run(["cargo", "build", "--release", "--quiet"], cwd=PROJECT, check=True)
    with tempfile.TemporaryDirectory() as directory:
        os.environ.update(HOME=directory, CAMBRIA_USER="Benchmark <benchmark@example.org>")
        os.environ.pop("XDG_CONFIG_HOME", None)
        for key, value in [("user.name", "Benchmark"), ("user.email", "benchmark@example.org"), ("gc.auto", "0"), ("maintenance.auto", "false")]:
            run(directory, "git", "config", "--global", key, value)
        yield pathlib.Path(directory)


@contextlib.contextmanager
def served(directory, program=CAMBRIA):
    """Serves a repository, and gives its URL. Prints the server's peak memory at the end."""
    with subprocess.Popen([program, "serve", "--quiet", "--listen", "127.0.0.1:0"], cwd=directory, stdout=subprocess.PIPE) as server:
        try:
            yield server.stdout.readline().decode().strip()
            status = pathlib.Path(f"/proc/{server.pid}/status").read_text()
            print(f"{'server':28} cambria {'':10} {int(status.split('VmHWM:')[1].split()[0]) * 1024 / 1e6:5.0f} MB")
        finally:
            server.terminate()
