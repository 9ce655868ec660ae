//! Having a real program merge many cases at once, as two branches of one repository.

use std::ffi::OsString;
use std::fs;
use std::path::Path;

use super::{Case, Files};
use crate::support::{Dir, column, text};

pub enum Tool {
    /// The build under test, or another.
    Cambria(Option<OsString>),
    Git,
    /// As git's merge driver.
    Mergiraf,
}

impl Tool {
    /// Each case's merged files, or none if it has a conflict.
    pub fn merge(&self, cases: &[Case]) -> Vec<Option<Files>> {
        let dir = match self {
            Self::Cambria(Some(program)) => Dir::empty().using(program.clone()),
            _ => Dir::empty(),
        };
        let conflicts = match self {
            Self::Cambria(_) => merge_with_cambria(&dir, cases),
            Self::Git | Self::Mergiraf => self.merge_with_git(&dir, cases),
        };
        let merged = |number: usize| {
            let folder = format!("{number}/");
            let is_clean = !conflicts.iter().any(|path| path.starts_with(&folder));
            is_clean.then(|| files_in(&dir.path.join(folder)))
        };
        (0..cases.len()).map(merged).collect()
    }

    fn merge_with_git(&self, dir: &Dir, cases: &[Case]) -> Vec<String> {
        // Git stops at a new file in a renamed folder unless it is told to follow, as Cambria does.
        dir.sh("git init -qb main; git config merge.directoryRenames true; git config gc.auto 0");
        if let Self::Mergiraf = self {
            dir.sh(r"mergiraf --version; echo '* merge=mergiraf' >.git/info/attributes
                git config merge.mergiraf.driver 'mergiraf merge --git %O %A %B -p %P'");
        }
        let scripts = [
            "git add -A; git commit -qm base; git checkout -qb side",
            "git add -A; git commit -qm theirs; git checkout -q main",
            "git add -A; git commit -qm ours",
        ];
        diverge(dir, cases, scripts);
        let merge = dir.program("git").args(["merge", "side"]).output().unwrap();
        assert!(matches!(merge.status.code(), Some(0 | 1)), "{}", text(&merge.stderr));
        let unmerged = dir.sh("git diff --name-only --diff-filter=U");
        // A split folder is a conflict that leaves no path unmerged.
        let said = text(&merge.stdout);
        let splits = said.lines().filter_map(|line| line.split_once("where to rename "));
        unmerged.lines().chain(splits.map(|(_, folder)| folder)).map(str::to_owned).collect()
    }
}

fn merge_with_cambria(dir: &Dir, cases: &[Case]) -> Vec<String> {
    dir.ok("init");
    let scripts = [
        r#""$CAMBRIA" checkin -m base"#,
        r#""$CAMBRIA" checkin -m theirs --branch side; "$CAMBRIA" checkout main"#,
        r#""$CAMBRIA" checkin -m ours"#,
    ];
    diverge(dir, cases, scripts);
    let merge = dir.run("merge side");
    let conflicts = column(&dir.json("resolve"), "path");
    assert_eq!(merge.status.success(), conflicts.is_empty(), "{}", text(&merge.stderr));
    conflicts
}

/// The paths at which `conflicts` finds the two sides to conflict: by themselves, and once other
/// changes edit all those files too.
pub fn early_conflicts(cases: &[Case]) -> [Vec<String>; 2] {
    let dir = Dir::repo();
    let put_aside = r#""$CAMBRIA" change new Edit; "$CAMBRIA" change leave"#;
    diverge(&dir, cases, [r#""$CAMBRIA" checkin -m base"#, put_aside, put_aside]);
    let sides = column(&dir.json("change list"), "id");
    let found = || {
        let mut all = dir.json("conflicts");
        let is_side = |id: &serde_json::Value| sides.iter().any(|side| id == side);
        all.as_array_mut()
            .unwrap()
            .retain(|it| it["changes"].as_array().unwrap().iter().all(is_side));
        column(&all, "path")
    };
    let between_two = found();
    for _ in 0..5 {
        dir.sh(&format!(r"sed -i '1s/^/\n/' */file.*; {put_aside}"));
    }
    [between_two, found()]
}

/// Writes the base, theirs and ours in turn, and runs a script after each.
fn diverge(dir: &Dir, cases: &[Case], scripts: [&str; 3]) {
    let nothing = Files::new();
    for (version, script) in [0, 2, 1].into_iter().zip(scripts) {
        for (number, Case { versions, .. }) in cases.iter().enumerate() {
            let old = if version == 0 { &nothing } else { &versions[0] };
            let new = &versions[version];
            for path in old.keys().filter(|&path| !new.contains_key(path)) {
                fs::remove_file(dir.path.join(format!("{number}/{path}"))).unwrap();
            }
            for (path, content) in new.iter().filter(|&(path, new)| old.get(path) != Some(new)) {
                dir.write(format!("{number}/{path}"), content);
            }
        }
        dir.sh(script);
    }
}

fn files_in(folder: &Path) -> Files {
    let mut files = Files::new();
    for entry in fs::read_dir(folder).into_iter().flatten().map(Result::unwrap) {
        let name = entry.file_name().into_string().unwrap();
        if entry.path().is_dir() {
            let inside = files_in(&entry.path()).into_iter();
            files.extend(inside.map(|(path, content)| (format!("{name}/{path}"), content)));
        } else {
            files.insert(name, fs::read_to_string(entry.path()).unwrap());
        }
    }
    files
}
