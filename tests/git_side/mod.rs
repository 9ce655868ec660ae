//! The git side, with real git as the judge of what it sees.

mod changes;
mod model;
mod purge;
mod queue;
mod safety;
mod setup;
mod showing;
mod taking_up;

use std::collections::BTreeSet;

use crate::support::Dir;

/// A git checkout with two commits and a tag, which `init --git` has taken up.
fn project() -> Dir {
    let dir = git_checkout();
    dir.ok("init --git");
    dir
}

fn git_checkout() -> Dir {
    let dir = Dir::empty();
    dir.write("a", "1\n");
    dir.write("src/b", "1\n");
    dir.write(".gitignore", "*.log\n");
    dir.sh("git init -qb main; git add .; git commit -qm first; git tag -am One v1
            echo 2 >>a; git commit -qam second");
    dir
}

impl Dir {
    /// What git prints, without its last line feed.
    #[track_caller]
    fn git(&self, arguments: &str) -> String {
        // Left to itself, `git status` would mend an index that Cambria had left wrong.
        self.sh(&format!("GIT_OPTIONAL_LOCKS=0 git {arguments}")).trim_end().to_owned()
    }

    /// The branch that git's HEAD names; empty if it is detached.
    fn gits_branch(&self) -> String {
        self.git("branch --show-current")
    }

    /// Checks that git, with no further command of Cambria's, sees the same base and the same edits.
    #[track_caller]
    fn assert_agreement(&self) {
        let commit = self.git("rev-parse HEAD");
        let edited = self.git("diff HEAD --name-only --no-renames");
        let new = self.git("ls-files --others --exclude-standard");
        let gits: BTreeSet<_> = edited.lines().chain(new.lines()).collect();
        // A tree that the index wrongly remembers would go into the next commit.
        let afresh = r#"export GIT_INDEX_FILE="$HOME/index"; rm -f "$GIT_INDEX_FILE"; git update-index --index-info; git write-tree"#;
        let trees = self.sh(&format!(
            r#"cp "$(git rev-parse --git-path index)" "$HOME/copy"; GIT_INDEX_FILE="$HOME/copy" git write-tree
               GIT_INDEX_FILE="$HOME/copy" git ls-files --stage | grep -v e69de29bb2d1 | ({afresh})"#
        ));
        assert_eq!(trees.lines().next(), trees.lines().nth(1));

        let status = self.json("status");
        let changes = status["changes"].as_array().unwrap().iter();
        let ours = changes.flat_map(|change| [&change["path"], &change["from"]]);
        let ours: BTreeSet<_> = ours.filter_map(|path| path.as_str()).collect();
        assert_eq!(gits, ours, "in {}", self.path.display());
        assert_eq!(self.uuid(&commit), self.uuid("@"), "in {}", self.path.display());
    }

    /// Runs a command that must succeed, and checks that git agrees with its result.
    #[track_caller]
    fn agrees_after(&self, line: &str) {
        self.ok(line);
        self.assert_agreement();
    }
}
