//! Paths whose change needs a person's sign-off, and who counts as a person.

use super::tested_by;
use crate::support::Dir;

/// `signers` has a principal and a key on each line.
fn allowing(dir: &Dir, signers: &str) {
    dir.sh(&format!(
        r#"cd; echo '{signers}' | while read -r name key; do
            [ -e $key ] || ssh-keygen -q -t ed25519 -N "" -f $key </dev/null; echo "$name $(cat $key.pub)"
        done >allowed"#
    ));
    dir.ok("config signing.allowed_signers ../allowed");
}

#[test]
fn to_edit_delete_or_rename_a_protected_path_needs_a_sign_off() {
    let dir = Dir::with(&[("ci/run", "true\n"), ("a", "1\n")]);
    dir.ok("config queue.protected 'ci/ *.toml'");
    allowing(&dir, "one@example.org one");
    dir.assert_lands("b");
    let edits = ["echo >>ci/run", "rm ci/run", "mv ci/run moved", "mkdir CI2; touch CI2/X.TOML"];
    let ids = edits.map(|edit| {
        let (agent, id) = dir.agent(&format!("agent{}", edit.len()));
        agent.sh(edit);
        assert!(agent.fails("submit", "unsigned").contains("protected"), "{edit}");
        agent.ok("change ready");
        agent.fails("change land", "unsigned");
        id
    });
    dir.ok(&format!("sign --change {} --key ../one", ids[0]));
    dir.ok(&format!("submit {} --wait", ids[0]));
}

#[test]
fn a_protected_edit_that_comes_by_sync_is_sent_back() {
    let dir = tested_by("true");
    dir.ok("config queue.protected a");
    let clone = dir.cloned(".", "clone");
    let id = clone.submitted("a", "2\n");
    dir.ok("queue run --until-empty");
    assert_eq!(dir.fate(&id), "unsigned");
}

#[test]
fn names_and_keys_that_are_linked_are_one_person() {
    let linked = ["a@x one\nb@x one\nb@x two", "a@x,b@x one\nb@x two", "a@x one\nA@X two"];
    for (signers, is_enough) in
        linked.map(|it| (it, false)).into_iter().chain([("a@x one\nb@x two", true)])
    {
        let dir = Dir::with(&[("a", "1\n")]);
        dir.ok("config queue.signoffs 2");
        allowing(&dir, signers);
        let (agent, id) = dir.agent("task");
        agent.write("b", "");
        agent.ok("change seal");
        for key in ["one", "two"] {
            dir.ok(&format!("sign --change {id} --key ../{key}"));
        }
        assert_eq!(agent.run("submit --wait").status.success(), is_enough, "{signers}");
    }
}
