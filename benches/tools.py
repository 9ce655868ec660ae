"""Each version control system, with its best ordinary settings, as the commands for the same few jobs."""

import os
import shutil
from typing import NamedTuple

from measure import CAMBRIA


class Tool(NamedTuple):
    name: str
    # A shell script that makes an empty repository in the current directory.
    init: str
    first: list
    status: list
    checkin: list
    # `{}` stands for the new directory.
    workspace: list
    # Shell scripts that print a line for each file that is checked in, and the newest version of the file `$0`.
    files: str
    content: str


def cambria(name, flags="", program=CAMBRIA):
    return Tool(
        name,
        f"'{program}' init {flags}",
        [[program, "checkin", "-m", "First"]],
        [[program, "status"]],
        [[program, "checkin", "-m", "Edit"]],
        [[program, "checkout", "main", "{}"]],
        f"'{program}' ls",
        f"'{program}' cat main $0",
    )


TOOLS = [
    cambria("cambria"),
    cambria("cambria-blake3", "--hash blake3"),
    # Git itself says whether the work was done.
    cambria("cambria-git", "--git")._replace(files="git diff --quiet HEAD && git ls-files", content="git show main:$0"),
    Tool(
        "git",
        "git init && git config feature.manyFiles true && git config checkout.workers 0",
        [["git", "add", "-A"], ["git", "commit", "-qm", "First"]],
        [["git", "status"]],
        [["git", "commit", "-qam", "Edit"]],
        [["git", "worktree", "add", "-qf", "--detach", "{}"]],
        "git ls-tree -r HEAD",
        "git show HEAD:$0",
    ),
    Tool(
        "jj",
        "jj git init --no-colocate && jj config set --repo snapshot.max-new-file-size 0",
        [["jj", "commit", "-m", "First"]],
        [["jj", "status"]],
        [["jj", "commit", "-m", "Edit"]],
        [["jj", "workspace", "add", "{}"]],
        "jj file list -r @-",
        "jj file show -r @- $0",
    ),
    Tool(
        "oak",
        "oak init",
        [["oak", "commit", "--quiet"]],
        [["oak", "status"]],
        [["oak", "commit", "--quiet"]],
        [],
        "oak archive -o ../oak.zip >/dev/null && python3 -m zipfile -l ../oak.zip | tail -n +2",
        'test -z "$(oak status --short)" && cat $0',
    ),
    Tool(
        "fossil",
        'fossil init "$PWD.fossil" && fossil open -f "$PWD.fossil" && fossil settings repo-cksum off && fossil settings allow-symlinks on',
        [["fossil", "addremove", "--dotfiles"], ["fossil", "commit", "--no-warnings", "--no-verify", "-m", "First"]],
        [["fossil", "changes", "--differ", "--dotfiles"]],
        [["fossil", "commit", "--no-warnings", "--no-verify", "-m", "Edit"]],
        [["sh", "-c", 'fossil open --nosync --workdir "$0" "$PWD.fossil"', "{}"]],
        "fossil ls -r trunk",
        "fossil cat $0",
    ),
    Tool(
        "hg",
        "hg init",
        [["hg", "commit", "-qA", "-m", "First"]],
        [["hg", "status"]],
        [["hg", "commit", "-m", "Edit"]],
        [["hg", "--config", "extensions.share=", "share", ".", "{}"]],
        "hg manifest",
        "hg cat $0",
    ),
]


def installed(names):
    """Those of the named tools, or of all, that are here. None of them is to ask anything of the network."""
    os.environ.update(OAK_NO_UPDATE_CHECK="1", OAK_NO_AUTO_UPDATE="1", OAK_AUTHOR="Benchmark", HGUSER="Benchmark", USER="benchmark")
    os.environ.update(JJ_USER="Benchmark", JJ_EMAIL="benchmark@example.org")
    return [tool for tool in TOOLS if (not names or tool.name in names) and (tool.name.startswith("cambria") or shutil.which(tool.name))]
