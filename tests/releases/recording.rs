//! What release 1's program was seen to do, kept in testdata/releases/1/surface as lines of JSON.
//!
//! `RECORD=1 scripts/soak releases` records it again, from a build of that release's commit.

use std::env::var_os;
use std::fs;
use std::path::{Path, PathBuf};

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::support::Dir;

fn path_of(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("testdata/releases/1/surface").join(name)
}

/// The lines of a file that was written by hand, without comments and blank lines.
pub fn script(name: &str) -> Vec<String> {
    let text = fs::read_to_string(path_of(name)).unwrap();
    let lines = text.lines().filter(|line| !line.is_empty() && !line.starts_with('#'));
    lines.map(str::to_owned).collect()
}

/// An empty directory in which release 1's program runs, if `RELEASE_1` names it.
pub fn release_1() -> Option<Dir> {
    var_os("RELEASE_1").map(|program| Dir::empty().using(program))
}

pub fn read<T: DeserializeOwned>(name: &str) -> Vec<T> {
    let text = fs::read_to_string(path_of(name)).unwrap();
    let items: Vec<T> = text.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert!(!items.is_empty(), "{name} is empty, so it guards nothing");
    items
}

/// Fails if today's program breaks what the recording `name` holds.
///
/// `observe` makes the recording, when that is asked for. `find_breaks` runs a program in an empty
/// directory, and says how it departs from the recording.
pub fn guard<T: Serialize + DeserializeOwned>(
    name: &str,
    observe: impl Fn(&Dir) -> Vec<T>,
    find_breaks: impl Fn(&Dir, &[T]) -> Vec<String>,
) {
    if var_os("RECORD").is_some() {
        let dir = release_1().expect("only release 1 is recorded: name its program in RELEASE_1");
        let line = |item: &T| serde_json::to_string(item).unwrap() + "\n";
        fs::write(path_of(name), observe(&dir).iter().map(line).collect::<String>()).unwrap();
    }
    let recorded = read(name);
    // Whoever edits a recording to suit today's program is found out by release 1's.
    if let Some(dir) = release_1() {
        let breaks = find_breaks(&dir, &recorded);
        assert!(breaks.is_empty(), "{name} isn't what release 1 does:\n{}", breaks.join("\n"));
    }
    let breaks = find_breaks(&Dir::empty(), &recorded);
    assert!(breaks.is_empty(), "this breaks release 1's {name}:\n{}", breaks.join("\n"));
}
