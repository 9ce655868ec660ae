//! Git's command lines that are spelled otherwise here, and what to type for those that mean nothing.

use std::ffi::OsString;

use crate::args::place_of_name;

/// How git's command lines start, and the words that do the same here.
const RESPELLINGS: [(&str, &str); 16] = [
    ("cat-file -p", "show"),
    ("checkout .", "checkout -- ."),
    ("checkout --ours", "resolve --ours"),
    ("checkout --theirs", "resolve --theirs"),
    ("fsck", "verify"),
    ("help -a", "help --all"),
    ("init -b main", "init"),
    ("init -q -b main", "init -q"),
    ("init --initial-branch=main", "init"),
    ("ls-tree -r --name-only", "ls"),
    ("ls-tree --name-only -r", "ls"),
    ("mergetool", "resolve --tool --all"),
    ("reflog show", "reflog"),
    ("stage", "add"),
    ("symbolic-ref --short HEAD", "branch --show-current"),
    ("version", "--version"),
];

/// Commands in which `-3` is short for `-n 3`.
const TAKE_A_COUNT: [&str; 3] = ["log", "reflog", "rev-list"];

/// The command line in Cambria's own words.
pub fn respelled(mut words: Vec<OsString>) -> Vec<OsString> {
    let at = place_of_name(&words).min(words.len());
    let starts_with = |gits: &str| {
        gits.split(' ').enumerate().all(|(n, git)| words.get(at + n).is_some_and(|it| it == git))
    };
    if let Some((gits, ours)) = RESPELLINGS.iter().find(|(gits, _)| starts_with(gits)) {
        words.splice(at..at + gits.split(' ').count(), ours.split(' ').map(OsString::from));
    }
    let end = words.iter().position(|word| word == "--").unwrap_or(words.len());
    match words.get_mut(at..end).unwrap_or_default() {
        [command, rest @ ..] if TAKE_A_COUNT.iter().any(|name| command == name) => {
            for word in rest {
                let count =
                    word.to_str().and_then(|word| word.strip_prefix('-')?.parse::<usize>().ok());
                count.into_iter().for_each(|count| *word = format!("-n{count}").into());
            }
        }
        [command, save, message @ ..] if command == "stash" && save == "save" => {
            *save = if message.is_empty() { "push" } else { "-m" }.into()
        }
        _ => {}
    }
    words
}

/// Advice for a command line that couldn't be parsed.
pub fn advice(words: &[OsString]) -> Option<&'static str> {
    const NO_STAGING: &str = "there is no staging: `cambria checkin -m MSG [PATH...]` records the \
                              files that it names, or else all that aren't ignored";
    let mut words = words.get(place_of_name(words)..)?.iter().filter_map(|word| word.to_str());
    let command = words.next()?;
    let rest: Vec<_> = words.map(|word| word.split('=').next().unwrap_or(word)).collect();
    let has = |flags: &[&str]| rest.iter().any(|word| flags.contains(word));
    let has_start = |start: &str| rest.iter().any(|word| word.starts_with(start));
    Some(match command {
        "-c" => {
            "`cambria config KEY VALUE` changes a setting, and CAMBRIA_USER names the user for one command"
        }
        "unstage" => NO_STAGING,
        "add" | "commit" | "checkin" if has(&["--patch", "-i"]) => NO_STAGING,
        "add" if has(&["-p"]) => NO_STAGING,
        "restore" if has(&["--staged", "-S"]) => NO_STAGING,
        "reset" if has(&["--merge", "--keep"]) => {
            "`cambria merge --abort` gives up a merge, and `cambria undo` takes back a finished one"
        }
        "reset" if rest.len() > 1 && !has(&["--hard"]) => NO_STAGING,
        "stash" if has(&["-p", "--patch", "-k", "--keep-index", "--staged"]) => {
            "there is no staging: `cambria stash push PATH...` puts only some files aside"
        }
        "diff" if has(&["--word-diff", "--color-words"]) => {
            "`cambria diff` compares lines, and `cambria diff --keys` the values in JSON, TOML and YAML"
        }
        "log" if has_start("-L") => {
            "`cambria blame PATH -L FIRST,LAST` shows who wrote those lines"
        }
        "log" if has_start("-G") => "`cambria log -S TEXT` finds where a text came or went",
        "commit" | "checkin" if has(&["--author", "--date"]) => {
            "run `cambria checkin -m MSG` with CAMBRIA_USER or CAMBRIA_DATE set"
        }
        "commit" | "checkin" if has(&["-s", "--signoff"]) || has_start("-sm") => {
            "`cambria checkin -m MSG -m TRAILER` ends the message with a line such as Signed-off-by"
        }
        "commit" | "checkin" if has(&["--fixup"]) => {
            "`cambria checkin --amend` mends the last check-in, and `cambria change absorb` the changes of a stack"
        }
        "init" if has(&["-b", "--initial-branch"]) => {
            "run `cambria init`, and then `cambria checkout -b NAME` to start on another branch than main"
        }
        "clone" if has(&["--depth", "--single-branch", "--filter"]) => {
            "a clone has all history; `cambria clone SOURCE DIR --branch NAME` brings only one branch's"
        }
        "switch" | "checkout" if has(&["--detach", "-d"]) => {
            "a workspace is always on a branch; `cambria checkout REV` goes to any check-in"
        }
        "switch" | "checkout" if has(&["-B", "-C"]) => {
            "run `cambria branch NAME --force`, then `cambria checkout NAME`"
        }
        "switch" | "checkout" | "branch" if has(&["-t", "--track", "-u", "--set-upstream-to"]) => {
            "every branch follows the peer's of the same name: run `cambria pull`, then `cambria checkout NAME`"
        }
        "branch" if has(&["-r", "--remotes"]) => {
            "a peer's branches have no names of their own: run `cambria pull`, and `cambria branch` lists them too"
        }
        "branch" | "tag" if has(&["--format", "--sort"]) => {
            "`cambria branch --json` and `cambria tag --json` give the lists for a program to shape"
        }
        "pull" if has(&["--rebase", "-r"]) => "run `cambria pull`, then `cambria rebase`",
        "pull" if has(&["--ff-only", "--no-rebase", "--no-edit"]) => {
            "run `cambria pull`, then `cambria update`, or `cambria merge` if the branch has forked"
        }
        "merge" | "rebase" | "cherry-pick" if has_start("-X") || has(&["--strategy-option"]) => {
            "leave that out, and settle the conflicts with `cambria resolve --all --theirs` or --ours"
        }
        "rebase" if has(&["-i", "--interactive"]) => {
            "to squash, run `cambria reset REV` and then `cambria checkin -m MSG`; to reorder, use `cambria cherry-pick`"
        }
        "rebase" if has(&["--autostash"]) => {
            "run `cambria stash`, `cambria rebase REV` and `cambria stash pop`"
        }
        "rebase" if rest.len() > 1 && !has_start("-") => {
            "run `cambria checkout BRANCH`, then `cambria rebase REV`"
        }
        "clean" if rest.iter().any(|word| word.starts_with('-') && word.contains(['x', 'X'])) => {
            "no command removes ignored files, which nothing could bring back; `cambria clean -fd` removes the other new ones"
        }
        "grep" if has_start("-A") || has_start("-B") || has(&["-c", "--count"]) => {
            "`cambria grep PATTERN` prints each line that matches, with its number"
        }
        "blame" if has(&["-w", "-M", "--porcelain", "--line-porcelain"]) => {
            "`cambria blame PATH` follows renames, and `cambria blame PATH --json` is for programs"
        }
        "status" if has(&["--ignored"]) => IGNORED,
        "check-ignore" => IGNORED,
        "change" if has(&["start"]) => "`cambria change new TITLE` starts a change",
        "change" if has(&["--abort"]) => "`cambria update --abort` gives up the rebase of a change",
        "change" if has(&["--continue"]) => {
            "once the conflicts are resolved, `cambria submit` goes on"
        }
        "workspace" if has(&["add"]) => "`cambria checkout REV DIR` makes a further workspace",
        "sparse-checkout" => {
            "`cambria workspace narrow PATH...` keeps only those, and `cambria workspace widen PATH...` adds more"
        }
        "verify-commit" | "verify-tag" => {
            "`cambria verify REV` checks the signatures of a check-in or a tag"
        }
        "ls-tree" => "`cambria ls REV --long` lists a check-in's files",
        "cat-file" => "`cambria artifact UUID` prints an artifact",
        "diff-tree" | "whatchanged" => {
            "`cambria show REV --name-status` lists what a check-in changed"
        }
        "format-patch" => "`cambria show REV` prints a check-in as a patch that git can apply",
        "apply" | "am" => {
            "git's own `apply` works in any folder, and `cambria checkin -m MSG` then records its edits"
        }
        "show-ref" | "for-each-ref" | "symbolic-ref" => {
            "`cambria heads` lists the branches, and `cambria tag` the tags"
        }
        "ls-remote" => "run `cambria pull`, and `cambria heads` lists the peer's branches too",
        _ => return None,
    })
}

const IGNORED: &str =
    "`cambria ls-files PATH` lists the files that are tracked, and all others are ignored";
