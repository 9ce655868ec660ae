//! Branches and tags, and how they travel.

use crate::support::{Dir, column};

fn branches(dir: &Dir) -> Vec<String> {
    column(&dir.json("branch"), "branch")
}

#[test]
fn making_renaming_rewinding_and_deleting_a_branch_all_travel() {
    let dir = Dir::with(&[("a", "1")]);
    let second = dir.checkin("second", &[("a", "2")]);
    let clone = dir.cloned(".", "clone");
    for line in [
        "branch one",
        "branch two @~",
        "branch one --rename three",
        "branch two --delete",
        "reset --hard @~",
        "branch two",
    ] {
        dir.ok(line);
        clone.ok("sync");
        assert_eq!(clone.json("heads"), dir.json("heads"), "{line}");
    }
    assert_eq!(
        (branches(&clone).join(" ").as_str(), clone.uuid("three")),
        ("main three two", second)
    );
    assert_eq!(
        column(&clone.json("reflog two"), "comment"),
        ["branch two", "branch two --delete", "branch two"]
    );
    dir.fails("branch two", "already_exists");
    dir.fails("branch two --rename three", "already_exists");
    dir.fails("branch one --delete", "unknown_rev");
    dir.fails("branch main --delete", "forbidden");
    dir.fails("branch 'a b'", "invalid_name");
}

#[test]
fn work_on_a_branch_outlives_its_deletion_elsewhere() {
    let dir = Dir::with(&[("a", "1")]);
    dir.ok("branch side");
    let clone = dir.cloned(".", "clone");
    dir.ok("branch side --delete");
    clone.ok("checkout side");
    let work = clone.checkin("work", &[("a", "2")]);
    clone.ok("sync");
    assert_eq!(dir.uuid("side"), work);
}

#[test]
fn workspaces_follow_their_branch_through_a_rename() {
    let dir = Dir::with(&[("a", "1")]);
    dir.ok("checkout main ../further");
    dir.ok("branch main --rename trunk");
    assert_eq!(dir.beside("further").json("status")["branch"], "trunk");
    dir.ok("undo");
    assert_eq!(dir.beside("further").json("status")["branch"], "main");
}

#[test]
fn a_private_branch_stays_home_until_it_is_published() {
    let dir = Dir::with(&[("a", "1")]);
    dir.ok("checkout -b sketch --private");
    dir.checkin("idea", &[("a", "an idea")]);
    dir.ok("branch sketch --rename draft");
    dir.ok("gc --grace 0");
    dir.ok("rebuild");
    let clone = dir.cloned(".", "clone");
    dir.ok("sync ../clone");
    dir.ok("export ../out.git");
    assert!(!clone.stores("an idea") && branches(&clone) == ["main"]);
    assert_eq!(dir.sh("git -C ../out.git rev-list --all --count"), "1\n");
    dir.ok("branch draft --publish");
    dir.ok("push");
    assert_eq!(clone.ok("cat draft a"), "an idea");
    clone.ok("verify");
}

#[test]
fn tags_travel_move_only_by_force_and_a_milestone_never_does() {
    let dir = Dir::with(&[("a", "1")]);
    dir.checkin("second", &[("a", "2")]);
    let clone = dir.cloned(".", "clone");
    for line in [
        "tag light @~",
        "tag v1 -m Released --milestone",
        "tag light --force",
        "tag gone",
        "tag gone --delete",
    ] {
        dir.ok(line);
        clone.ok("sync");
        assert_eq!(clone.json("tag"), dir.json("tag"), "{line}");
    }
    assert_eq!(
        (clone.uuid("light"), &clone.json("tag")[1]["message"]),
        (dir.uuid("@"), &"Released".into())
    );
    clone.fails("tag light @~", "already_exists");
    clone.fails("tag v1 @~ --force", "forbidden");
    clone.fails("tag v1 --delete", "forbidden");
    clone.fails("tag gone --delete", "unknown_rev");

    dir.ok("export ../out.git");
    assert_eq!(
        dir.sh(
            "cd ../out.git; git fsck --strict; git cat-file -t light; git tag -n1 -l v1 | tr -s ' '"
        ),
        "commit\nv1 Released\n"
    );
    assert_eq!(clone.json("import ../out.git")["tags"], serde_json::json!([]));
}

#[test]
fn two_values_of_a_tag_are_a_fork_until_one_is_forced() {
    let dir = Dir::with(&[("a", "1")]);
    dir.checkin("second", &[("a", "2")]);
    let clone = dir.cloned(".", "clone");
    dir.ok("tag v1 @~");
    clone.ok("tag v1");
    clone.ok("sync");
    assert_eq!(dir.ok("tag").matches("(forked)").count(), 2);
    dir.fails("show v1", "ambiguous_rev");
    clone.ok("tag v1 --force");
    clone.ok("sync");
    assert_eq!(dir.uuid("v1"), dir.uuid("@"));
    dir.ok("branch v1 @~");
    dir.fails("show v1", "ambiguous_rev");
    assert_eq!(dir.uuid("tag/v1"), dir.uuid("@"));
}

#[test]
fn private_work_stays_private_past_a_deletion_and_is_never_shared_unannounced() {
    let dir = Dir::with(&[("a", "1")]);
    let (clone, own) = (dir.cloned(".", "clone"), dir.beside("own"));
    dir.ok("branch wip --private");
    dir.ok("checkout wip ../own");
    own.checkin("secret", &[("s", "the secret")]);
    clone.ok("branch wip");
    dir.ok("pull ../clone");
    dir.ok("branch wip --delete");
    own.checkin("more", &[("t", "1")]);
    dir.ok("push");
    assert!(!clone.stores("the secret"));
    assert!(own.notices("tag v1").contains("private branch wip will travel"));
}

#[test]
fn a_bare_repository_stands_on_its_default_branch() {
    let dir = Dir::with(&[("a", "1")]);
    dir.ok("branch main --rename master");
    assert_eq!(dir.cloned(". --bare", "bare").ok("cat @ a"), "1");
}
