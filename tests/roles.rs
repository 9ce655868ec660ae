//! What `CAMBRIA_ROLE` lets a command do.

use crate::support::Dir;

fn with_role(dir: &Dir, role: &str) -> Dir {
    let mut held = dir.clone();
    held.variables.push(("CAMBRIA_ROLE", role.to_owned()));
    held
}

fn project() -> Dir {
    let dir = Dir::with(&[("a", "1\n")]);
    dir.checkin("second", &[("a", "2\n")]);
    dir.ok("tag v1");
    dir.write("a", "stashed\n");
    dir.ok("stash");
    dir.write("a", "edited\n");
    dir
}

#[test]
fn a_reader_can_look_at_everything_and_change_nothing() {
    let dir = project();
    let reader = with_role(&dir, "read");
    let state =
        || dir.transcript(&["status", "diff", "heads", "tag", "stash list", "workspace list"]);
    let before = state();
    let writes = "checkin -m Edit; checkout @~ --force; checkout -b new; checkout main ../further; \
        reset @~; restore a; undo; redo; update; add a; forget a; branch new; tag v2; tag v1 -d; \
        merge v1; merge --abort; merge --continue; rebase v1; rebase --skip; cherry-pick v1; \
        revert v1; resolve --all; stash; stash pop; stash apply; stash drop; stash clear; \
        bisect start; bisect good; bisect run true; bisect reset; workspace narrow a; \
        workspace widen a; workspace repair; workspace remove .; sign; sign --withdraw 0000; \
        pull ../peer; import ../git; export ../git";
    for line in writes.split("; ") {
        reader.fails(line, "forbidden");
    }
    assert_eq!(state(), before);
    let looks = "status; diff; log -p; show; ls; cat @ a; grep edited; blame a; heads; reflog; tag; \
        stash show; resolve; merge-tree @ @~; workspace list; archive; verify; config";
    for line in looks.split("; ") {
        assert_eq!(reader.ok(line), dir.ok(line), "{line}");
    }
}

#[test]
fn upkeep_tokens_and_settings_are_an_admins() {
    let writer = with_role(&project(), "write");
    let lines = "gc; purge a --yes; rebuild; verify --repair; backup ../copy; token add mine; \
        token list; token revoke mine; config hooks.pre_checkin true; config --global ui.pager cat; \
        serve --listen nowhere";
    for line in lines.split("; ") {
        writer.fails(line, "forbidden");
    }
    writer.ok("checkin -m Edit");
    // Remembering a peer is a part of syncing, though a setting holds it.
    writer.ok("init --bare ../hub");
    writer.ok("push ../hub");
    assert!(writer.ok("config sync.peer").ends_with("/hub\n"));
}
