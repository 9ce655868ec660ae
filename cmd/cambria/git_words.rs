//! What to type instead, for git's words that mean nothing or something else here.

use std::ffi::OsString;

use crate::args::place_of_name;

const NO_STAGING: &str =
    "there is no staging: `cambria checkin -m MSG [PATH...]` records every file that isn't ignored";

/// The command line, with git's `log -3` as `log -n3` and its `stash save MSG` as `stash -m MSG`.
pub fn respelled(mut words: Vec<OsString>) -> Vec<OsString> {
    let end = words.iter().position(|word| word == "--").unwrap_or(words.len());
    let at = place_of_name(&words);
    match words.get_mut(at..end).unwrap_or_default() {
        [command, rest @ ..] if command == "log" => {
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
    let mut words = words.get(place_of_name(words)..)?.iter().filter_map(|word| word.to_str());
    let command = words.next()?;
    let rest: Vec<_> = words.collect();
    let has = |flags: &[&str]| rest.iter().any(|word| flags.contains(word));
    Some(match command {
        "stage" | "unstage" => NO_STAGING,
        "add" if has(&["-p", "--patch", "-i"]) => NO_STAGING,
        "diff" if has(&["--cached", "--staged"]) => {
            "there is no staging: plain `cambria diff` shows all that a check-in would record"
        }
        "restore" if has(&["--staged"]) => NO_STAGING,
        "reset" if rest.len() > 1 && !has(&["--hard"]) => {
            "there is no staging; `cambria restore PATH` takes edits back"
        }
        "log" | "show"
            if rest
                .iter()
                .any(|word| word.starts_with("--format") || word.starts_with("--pretty")) =>
        {
            "use --oneline, or --json for any other shape"
        }
        "log" if has(&["--reverse", "--since", "--grep", "--first-parent"]) => {
            "take the list with --json, and filter or reverse that"
        }
        "commit" | "checkin" if has(&["--author", "--date"]) => "set CAMBRIA_USER or CAMBRIA_DATE",
        "init" if has(&["-b", "--initial-branch"]) => {
            "the first branch is main; `cambria checkout -b NAME` starts on another"
        }
        "config" if has(&["--get"]) => "`cambria config KEY` prints a setting",
        "switch" | "checkout" if has(&["--detach"]) => {
            "a workspace is always on a branch; `cambria checkout REV` goes to any check-in"
        }
        "switch" | "checkout" if has(&["-B", "-C"]) => {
            "run `cambria branch NAME --force`, then `cambria checkout NAME`"
        }
        "rm" => {
            "delete the file, and the next check-in records that; `cambria forget PATH` keeps the file"
        }
        "mv" => "move the file with mv; Cambria finds renames by their content",
        "remote" => "name a peer once, as in `cambria sync URL`, and it is remembered",
        "push" if has(&["-f", "--force", "--force-with-lease"]) => {
            "there is no force push: after an amend or a reset, plain `cambria push` carries the rewind"
        }
        "pull" if has(&["--rebase", "--ff-only"]) => {
            "run `cambria pull`, then `cambria update`, `cambria merge` or `cambria rebase REV`"
        }
        "rebase" if has(&["-i", "--interactive"]) => {
            "to squash, run `cambria reset REV` and check in again; to reorder, use `cambria cherry-pick`"
        }
        "branch" if has(&["-m", "-M", "--move"]) => {
            "`cambria branch OLD --rename NEW` renames a branch"
        }
        "branch" if has(&["--show-current"]) => "`cambria status --json` gives the branch",
        "checkout" if has(&["--ours"]) => "`cambria resolve --ours PATH` takes our side",
        "checkout" if has(&["--theirs"]) => "`cambria resolve --theirs PATH` takes their side",
        "change" if has(&["start"]) => "`cambria change new TITLE` starts a change",
        "change" if has(&["--abort"]) => "`cambria update --abort` gives up the rebase of a change",
        "change" if has(&["--continue"]) => {
            "once the conflicts are resolved, `cambria submit` goes on"
        }
        "workspace" if has(&["add"]) => "`cambria checkout REV DIR` makes a further workspace",
        "status" if has(&["-sb", "-b", "--branch"]) => "plain `cambria status` shows the branch",
        "mergetool" => "`cambria resolve --tool --all` runs the merge tool",
        "blame" => "the file comes first, as in `cambria blame PATH --rev REV`",
        "worktree" => "`cambria checkout REV DIR` makes a further workspace",
        "sparse-checkout" => {
            "`cambria workspace narrow PATH...` keeps only those, and `cambria workspace widen PATH...` adds more"
        }
        "verify-commit" | "verify-tag" => {
            "`cambria verify REV` checks the signatures of a check-in or a tag"
        }
        "fsck" => "`cambria verify` checks the repository",
        "clean" => {
            "`cambria checkout --force @` removes all that isn't checked in or ignored, and `cambria undo` brings it back"
        }
        "ls-files" | "ls-tree" => "`cambria ls [REV]` lists a check-in's files",
        "cat-file" => "`cambria artifact UUID` prints an artifact",
        "rev-parse" => "`cambria log REV -n 1 --json` gives a REV's uuid",
        _ => return None,
    })
}
