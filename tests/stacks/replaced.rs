//! What a rebase leaves out, and whose an amended check-in is.

use crate::support::Dir;

/// `upper` builds on the two check-ins of `lower`, which is checked out.
fn two_branches() -> Dir {
    let dir = Dir::with(&[("a", "1\n")]);
    dir.ok("checkout -b lower");
    dir.checkin("Parser", &[("parser", "1\n")]);
    dir.checkin("Key", &[("key", "private\n")]);
    dir.ok("checkout -b upper");
    dir.checkin("Printer", &[("printer", "1\n")]);
    dir.ok("checkout lower");
    dir
}

#[test]
fn a_rebase_leaves_out_what_was_amended_or_taken_back_here_or_at_a_peer() {
    for rewrite in ["rm key; $CAMBRIA checkin --amend -m Other", "$CAMBRIA reset --hard @~1"] {
        for is_at_peer in [false, true] {
            let dir = two_branches();
            let rebaser = if is_at_peer { dir.cloned(".", "clone") } else { dir.clone() };
            dir.sh(rewrite);
            if is_at_peer {
                rebaser.ok("sync");
            }
            rebaser.ok("checkout upper");
            assert!(rebaser.notices("rebase lower").contains("left out"));
            assert_eq!(rebaser.messages("lower..upper"), ["Printer"]);
            assert!(!rebaser.has("key"));
        }
    }
}

#[test]
fn a_rebase_of_a_fork_leaves_out_what_the_peer_amended_or_undid() {
    for rewrite in ["rm key; $CAMBRIA checkin --amend -m Other", "$CAMBRIA undo"] {
        let dir = Dir::with(&[("a", "1\n")]);
        dir.checkin("Key", &[("key", "private\n")]);
        let clone = dir.cloned(".", "clone");
        clone.checkin("Mine", &[("mine", "1\n")]);
        dir.sh(rewrite);
        clone.ok("pull");
        clone.ok("rebase");
        assert!(clone.has("mine") && !clone.has("key"));
        assert_eq!(clone.json("heads").as_array().unwrap().len(), 1);
    }
}

#[test]
fn a_rebase_keeps_check_ins_that_were_moved_off_the_wrong_branch() {
    let dir = Dir::with(&[("a", "1\n")]);
    dir.checkin("Mine", &[("mine", "1\n")]);
    dir.ok("branch feature");
    dir.ok("reset --hard @~1");
    dir.checkin("Second", &[("a", "2\n")]);
    dir.ok("checkout feature");
    dir.checkin("More", &[("more", "1\n")]);
    dir.ok("rebase main");
    assert_eq!(dir.messages("main..feature"), ["More", "Mine"]);
}

#[test]
fn a_rebase_keeps_a_branch_whose_merge_was_undone() {
    let dir = two_branches();
    dir.ok("merge upper");
    dir.ok("undo");
    dir.checkin("Later", &[("later", "1\n")]);
    dir.ok("checkout upper");
    dir.ok("rebase lower");
    assert_eq!(dir.messages("lower..upper"), ["Printer"]);
}

#[test]
fn amending_a_check_in_or_sealing_a_change_again_keeps_the_author() {
    let dir = Dir::with(&[("a", "1\n")]);
    let ann = dir.as_agent("ann");
    ann.checkin("Praser", &[("parser", "1\n")]);
    dir.ok("checkin --amend -m Parser");
    ann.stacked(None, "b", "b\n");
    dir.ok("submit -m Reworded --wait");
    let users = crate::support::column(&dir.json("log main -n 2"), "user");
    assert_eq!(users, ["ann <ann@example.org>"; 2]);
}
