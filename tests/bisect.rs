//! Finding the check-in that broke something.

use crate::support::Dir;

/// Twenty check-ins with a merge among them. The thirteenth, on the merged branch, adds `bug`.
fn history() -> (Dir, String) {
    let dir = Dir::with(&[("0", "")]);
    dir.sh(r#"c() { "$CAMBRIA" "$@"; }; c tag good
        for n in $(seq 1 9); do touch $n; c checkin -m $n; done
        c checkout -b side good
        for n in $(seq 10 15); do touch $n; [ $n != 13 ] || touch bug; c checkin -m $n; done
        c checkout main; c merge side
        for n in $(seq 16 19); do touch $n; c checkin -m $n; done"#);
    let culprit = dir.uuid("side~2");
    (dir, culprit)
}

#[test]
fn by_hand_it_takes_few_steps_and_ends_where_it_began() {
    let (dir, culprit) = history();
    dir.fails("bisect good", "nothing_to_do");
    dir.fails("bisect start good main", "diverged");
    dir.ok("bisect start");
    dir.ok("bisect bad");
    let (mut progress, mut steps) = (dir.json("bisect good good"), 0);
    while progress["next"].is_string() {
        progress = dir.json(if dir.has("bug") { "bisect bad" } else { "bisect good" });
        steps += 1;
    }
    assert!(progress["first_bad"] == culprit && steps <= 5, "{progress} after {steps}");
    dir.ok("bisect reset");
    assert_eq!(dir.uuid("@"), dir.uuid("main"));
}

#[test]
fn a_command_can_decide_skip_or_fail_to_run() {
    let (dir, culprit) = history();
    dir.ok("bisect start main good");
    dir.fails("bisect run no-such-test", "io");
    assert_eq!(dir.json("bisect run test ! -f bug")["first_bad"], culprit);
    dir.ok("bisect start main good");
    let open = dir
        .json("bisect run 'if [ -f 12 -a ! -f 13 ]; then exit 125; fi; echo noise; test ! -f bug'");
    assert_eq!(open["candidates"], serde_json::json!([culprit, dir.uuid("side~3")]));
}
