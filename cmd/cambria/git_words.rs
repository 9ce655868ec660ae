//! What to type instead, for git's words that mean nothing or something else here.

use std::ffi::OsString;

const NO_STAGING: &str =
    "there is no staging: `cambria checkin -m MSG [PATH...]` records every file that isn't ignored";

/// Advice for a command line that couldn't be parsed.
pub fn advice(words: &[OsString]) -> Option<&'static str> {
    let mut words = words.iter().filter_map(|word| word.to_str());
    let command = loop {
        match words.next()? {
            "-C" => _ = words.next(),
            "--json" => {}
            command => break command,
        }
    };
    let rest: Vec<_> = words.collect();
    let has = |flags: &[&str]| rest.iter().any(|word| flags.contains(word));
    Some(match command {
        "stage" | "unstage" => NO_STAGING,
        "add" if has(&["-p", "--patch", "-i"]) => NO_STAGING,
        "diff" | "restore" if has(&["--cached", "--staged"]) => NO_STAGING,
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
        "checkout" if has(&["--ours", "--theirs"]) => "`cambria resolve --ours PATH` takes a side",
        "mergetool" => "`cambria resolve --tool --all` runs the merge tool",
        "blame" => "the file comes first, as in `cambria blame PATH --rev REV`",
        "worktree" => "`cambria checkout REV DIR` makes a further workspace",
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
