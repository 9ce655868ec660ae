//! Going back in a workspace that is or was bound to a change.

use serde_json::json;

use crate::support::Dir;

#[test]
fn undo_after_a_landing_goes_back_to_before_it_and_on_to_earlier_steps() {
    let dir = Dir::with(&[("a", "1\n"), ("b", "1\n")]);
    dir.ok("config queue.test true");
    dir.write("b", "idea\n");
    dir.ok("stash");
    dir.write("a", "2\n");
    dir.ok("submit -m more --wait");
    let landed = dir.uuid("main");

    assert!(dir.notices("undo").contains("stays on main"));
    assert_eq!(dir.changes(), ["M a"]);
    assert_eq!(dir.json("undo")["command"], "stash");
    assert_eq!((dir.read("b"), dir.uuid("main")), ("idea\n".into(), landed.clone()));

    dir.ok("redo");
    dir.ok("redo");
    dir.assert_clean();
    assert_eq!(dir.uuid("@"), landed);
    dir.fails("redo", "nothing_to_do");
}

#[test]
fn undo_says_that_a_change_stays_abandoned_before_it_goes_further() {
    let dir = Dir::with(&[("a", "1\n")]);
    dir.checkin("second", &[("b", "1\n")]);
    dir.write("a", "2\n");
    dir.change("doomed");
    dir.ok("change abandon");
    assert!(dir.fails("undo", "wrong_state").contains("is abandoned"));
    assert_eq!(dir.messages("main").len(), 2);
    assert_eq!(dir.json("undo")["command"], "checkin");
}

#[test]
fn undoing_a_switch_does_not_take_others_edits_out_of_the_change() {
    for between in ["status", "change leave"] {
        let dir = Dir::with(&[("a", "1\n")]);
        dir.write("a", "2\n");
        let id = dir.change("shared");
        dir.ok(between);
        dir.ok(
            &dir.appending(&id, &json!({ "op_type": "create", "path": "b", "content": "theirs" }))
        );
        dir.ok(&format!("change switch {id}"));
        dir.ok("undo");
        if between == "change leave" {
            dir.ok("undo");
        }
        dir.ok("capture");
        assert_eq!(dir.ok(&format!("change cat {id} b")), "theirs", "{between}");
    }
}

#[test]
fn a_reset_on_a_change_does_not_put_its_dependency_on_the_branch() {
    let dir = Dir::with(&[("a", "1\n")]);
    let head = dir.uuid("main");
    dir.write("a", "2\n");
    let first = dir.change("first");
    dir.change(&format!("second --dep {first}"));
    dir.write("a", "3\n");
    dir.ok("reset --hard");
    assert_eq!((dir.read("a"), dir.uuid("main")), ("2\n".into(), head));
}
