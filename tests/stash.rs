//! Stashes.

use crate::support::{Dir, column, numbered_lines};

#[test]
fn a_stash_holds_every_kind_of_edit_and_merges_back_onto_newer_work() {
    let dir = Dir::with(&[("a", &numbered_lines(9)), ("gone", "1"), (".gitignore", "*.o\n")]);
    dir.sh("echo mine >> a; rm gone; echo new > new; echo forced > x.o; echo ignored > y.o");
    dir.ok("add x.o");
    let changes = dir.changes();
    dir.ok("stash -m Half");
    dir.assert_clean();
    assert!(!dir.has("x.o") && dir.has("y.o"));
    assert_eq!(dir.ok("stash show --name-only"), "a\ngone\nnew\nx.o\n");
    dir.sh("sed -i 1d a");
    dir.ok("checkin --amend");
    dir.ok("gc --grace 0");
    dir.ok("stash pop");
    assert_eq!((dir.changes(), dir.ok("stash list")), (changes, String::new()));
    assert_eq!(dir.read("a"), format!("{}mine\n", &numbered_lines(9)[7..]));
}

#[test]
fn stashes_are_numbered_belong_to_one_workspace_and_never_travel() {
    let dir = Dir::with(&[("a", "1"), ("b", "1")]);
    dir.ok("checkout main ../further");
    dir.sh("printf stashed > a; printf 2 > b");
    dir.ok("stash push a");
    dir.ok("stash");
    dir.fails("stash", "nothing_to_do");
    assert_eq!(column(&dir.json("stash list"), "message"), ["b", "a"]);
    dir.beside("further").fails("stash pop", "not_found");
    dir.beside("further").ok("stash clear");
    assert!(!dir.cloned(".", "clone").stores("stashed"));
    dir.ok("stash apply stash@{1}");
    dir.ok("stash drop");
    assert_eq!(
        (dir.changes(), dir.ok("stash list")),
        (vec!["M a".to_owned()], "0  on main: a\n".to_owned())
    );
    dir.ok("stash clear");
    dir.ok("undo");
    assert_eq!(dir.ok("stash list"), "0  on main: a\n");
}

#[test]
fn a_stash_that_conflicts_is_kept() {
    let dir = Dir::with(&[("a", "1\n")]);
    dir.write("a", "stashed\n");
    dir.ok("stash");
    dir.write("a", "since\n");
    dir.fails("stash pop", "conflict");
    dir.fails("checkin -m early", "conflict");
    dir.ok("resolve --theirs a");
    assert_eq!((dir.read("a").as_str(), dir.ok("stash list").lines().count()), ("stashed\n", 1));
    dir.ok("checkin -m late");
}

#[test]
fn a_stash_leaves_a_forgotten_file_alone_and_knows_a_slip_from_a_path() {
    let dir = Dir::with(&[("a", "1"), ("local", "1")]);
    dir.sh("echo 2 > a; printf mine > local");
    dir.ok("forget local");
    dir.fails("stash lsit", "not_found");
    dir.ok("stash save half");
    dir.ok("stash pop");
    assert_eq!(
        (dir.read("local").as_str(), dir.changes().join(",").as_str()),
        ("mine", "M a,D local")
    );
}
