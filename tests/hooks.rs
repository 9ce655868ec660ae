//! The user's own commands, before a check-in and before a push.

use crate::support::{Dir, column, text};

#[test]
fn a_hook_sees_the_files_and_the_message_and_can_stop_a_checkin() {
    let dir = Dir::with(&[("gone", ""), ("src/a", "1\n")]);
    dir.ok(r#"config hooks.pre_checkin 'echo chatter; cat - "$CAMBRIA_MESSAGE_FILE" >../seen; ! "$CAMBRIA" grep SECRET'"#);
    dir.sh("rm gone; echo SECRET >src/a; echo >new");
    dir.inside("src").fails("checkin -m '$(touch pwned)'", "hook_failed");
    assert_eq!(dir.read("../seen"), "new\nsrc/a\n$(touch pwned)");
    assert_eq!(dir.changes(), ["D gone", "A new", "M src/a"]);
    dir.ok("checkin -m anyway --no-verify src");
    dir.checkin("mended", &[("src/a", "2\n")]);
    assert_eq!(dir.messages(""), ["mended", "anyway", "first"]);
    let clone = dir.cloned(".", "clone");
    clone.checkin("no hook travels", &[("src/a", "SECRET")]);
    clone.ok("config --global hooks.pre_checkin 'echo tidy >src/a'");
    clone.checkin("with the edits of the hook", &[("src/a", "untidy")]);
    assert_eq!(clone.ok("cat @ src/a"), "tidy\n");
}

#[test]
fn a_hook_can_stop_all_that_would_be_sent_and_runs_only_then() {
    let hub = Dir::with(&[("a", "1\n")]);
    hub.ok("queue gate main");
    let clone = hub.cloned(".", "clone");
    clone.ok("config hooks.pre_push 'cat >../offered; false'");
    clone.ok("sync");
    assert!(!clone.has("../offered"));
    clone.ok("checkout -b side");
    let uuid = clone.checkin("secret", &[("a", "secret\n")]);
    clone.fails("push", "hook_failed");
    assert_eq!(clone.read("../offered"), format!("branch/side {uuid}\n"));
    clone.ok("checkout main");
    clone.write("a", "secret\n");
    assert!(clone.notices("submit -m work").contains("hooks.pre_push stopped this"));
    clone.ok("pull");
    assert!(!hub.stores("secret\n"));
    hub.ok("config hooks.pre_push false");
    clone.ok("push --no-verify");
    assert_eq!(column(&hub.json("heads"), "branch"), ["main", "side"]);
}

#[test]
fn another_users_repository_runs_no_hook() {
    let dir = Dir::with(&[("a", "1\n")]);
    dir.ok("config hooks.pre_checkin 'touch ../ran'");
    let is_anothers = dir.give_away();
    let told = text(&dir.run("checkin -m second --allow-empty").stderr);
    assert_eq!([told.contains("belongs to another user"), !dir.has("../ran")], [is_anothers; 2]);
    assert_eq!(dir.messages(""), ["second", "first"]);
}
