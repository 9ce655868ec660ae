//! Git's rules in a git checkout, with real git as the oracle.

mod conversions;
mod filters;
mod hidden_files;
mod hooks;
mod settings;
mod submodules;

use crate::support::Dir;

/// A git checkout in which `script` has run, with all of that committed, and taken up by Cambria.
fn checkout(script: &str) -> Dir {
    let dir = Dir::empty();
    dir.sh(&format!(
        "git config --global protocol.file.allow always; git init -qb main; echo 1 > notes
        {script}
        git add -A; git commit -q --allow-empty -m first"
    ));
    take_up(&dir);
    dir
}

fn take_up(dir: &Dir) {
    dir.ok("init");
    dir.ok("import .");
}

impl Dir {
    fn bytes(&self, path: &str) -> Vec<u8> {
        std::fs::read(self.path.join(path)).unwrap()
    }

    /// Checks in, and asserts that this records the very tree that `git add -A` comes to.
    #[track_caller]
    fn check_in_as_git_would(&self) {
        self.ok("checkin --allow-empty -m next");
        self.ok("export ../out.git");
        let ours = self.sh("git -C ../out.git ls-tree -r main");
        assert_eq!(ours, self.sh("git add -A; git ls-tree -r $(git write-tree)"));
    }

    /// Whether any artifact or any other file of the repository has this text.
    fn has_anywhere(&self, text: &str) -> bool {
        let uuids = self.query("SELECT uuid FROM blob");
        let holds = |uuid: &String| {
            String::from_utf8_lossy(&self.run(&format!("artifact {uuid}")).stdout).contains(text)
        };
        assert!(self.run(&format!("artifact {}", uuids[0])).status.success());
        uuids.iter().any(holds)
            || !self.sh(&format!("grep -rl '{text}' .cambria/ || true")).is_empty()
    }
}
