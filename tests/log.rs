//! Naming check-ins, and listing them.

use crate::support::Dir;

/// `first`, then `left` and `right` side by side, then `join`.
fn diamond() -> Dir {
    let dir = Dir::with(&[("src/a", "1"), ("src0", "1")]);
    dir.checkin("left", &[("src/a", "2")]);
    dir.ok("checkout @~");
    dir.write("src0", "2");
    dir.ok("checkin -m right --branch side --label tried");
    dir.write("src/a", "2");
    dir.ok("checkin -m join --branch main -p main -p side");
    dir
}

#[test]
fn a_rev_has_many_spellings() {
    let dir = diamond();
    let right = dir.json("show side");
    let uuid = right["uuid"].as_str().unwrap();
    let (prefix, number) = (uuid[..8].to_uppercase(), format!("r{}", right["number"]));
    for rev in [uuid, &prefix, &number, "tried", "branch/side", "@^2", "HEAD^2^0", "main~0^2"] {
        assert_eq!(dir.uuid(rev), uuid, "{rev}");
    }
    assert_eq!(dir.uuid("@~2"), dir.uuid("side^"));
    let file = dir.json("ls")[0]["uuid"].as_str().unwrap().to_owned();
    for rev in ["nothing", "@~3", "@^3", "@~x", "r9999", "~", "é~", "@~99999999999999999999", &file]
    {
        dir.fails(&format!("show {rev}"), "unknown_rev");
    }
    dir.ok("checkin -m again --label tried");
    dir.fails("show tried", "ambiguous_rev");
}

#[test]
fn log_takes_ranges_counts_paths_and_authors() {
    let dir = diamond();
    assert_eq!(dir.messages(""), ["join", "right", "left", "first"]);
    assert_eq!(dir.messages("-n 1 side"), ["right"]);
    assert_eq!(dir.messages("side.."), ["join", "left"]);
    assert_eq!(dir.messages("main ^@^"), ["join", "right"]);
    assert_eq!(dir.messages("-- src"), ["left", "first"]);
    assert_eq!(dir.inside("src").messages("../src0"), ["right", "first"]);
    assert_eq!(
        (dir.messages("--author TESTER").len(), dir.messages("--author other").len()),
        (4, 0)
    );
}

#[test]
fn a_wrong_clock_never_puts_a_parent_before_its_child() {
    let dir = Dir::with(&[("a", "1")]);
    dir.sh(r#"CAMBRIA_DATE=1999-01-01T00:00:00Z "$CAMBRIA" checkin -m past --allow-empty --branch side"#);
    assert_eq!(dir.messages("--all"), ["past", "first"]);
}

#[test]
fn the_graph_shows_descent_also_through_checkins_that_are_left_out() {
    let lines = ["log --graph --oneline", "log --graph -n 2", "log --graph --oneline -- src src0"];
    insta::assert_snapshot!(diamond().transcript(&lines));
}
