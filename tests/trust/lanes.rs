//! Changes in different lanes are tested and landed side by side.

use crate::support::{Dir, wait_until};

/// Each lane's test notes that it ran, and ends once a file that is called after the change says how.
fn with_lanes() -> Dir {
    let dir = Dir::with(&[("web/a", ""), ("api/a", "")]);
    dir.write(
        "../test.sh",
        "echo $1 >>~/ran-$CAMBRIA_CHANGE; until [ -s ~/end-$CAMBRIA_CHANGE ]; do sleep 0.02; done; exit $(cat ~/end-$CAMBRIA_CHANGE)",
    );
    dir.ok("config queue.test 'sh ~/test.sh rest'");
    for lane in ["web", "api"] {
        dir.ok(&format!("config queue.lane.{lane}.paths {lane}/"));
        dir.ok(&format!("config queue.lane.{lane}.test 'sh ~/test.sh {lane}'"));
    }
    dir
}

fn finish(dir: &Dir, id: &str, status: &str, fate: &str) {
    dir.write(format!("../end-{id}"), status);
    wait_until(fate, || dir.fate(id) == fate);
}

#[test]
fn one_lane_neither_waits_for_another_nor_starts_again_for_it() {
    let dir = with_lanes();
    let [slow, bad, good] = ["web/b", "api/bad", "api/good"].map(|path| dir.submitted(path, ""));
    let _runner = dir.start("queue run");
    wait_until("the slow test", || dir.has(&format!("../ran-{slow}")));
    finish(&dir, &bad, "1", "test_failed");
    finish(&dir, &good, "0", "landed");
    finish(&dir, &slow, "0", "landed");
    assert_eq!([&slow, &good].map(|id| dir.read(&format!("../ran-{id}"))), ["web\n", "api\n"]);
    assert_eq!(dir.messages("main -n 2"), ["web/b", "api/good"]);
    dir.ok("cat main api/good");
    dir.ok("verify");
}

#[test]
fn a_path_in_no_lane_is_in_all_and_goes_between_them() {
    let dir = with_lanes();
    let ids = ["web/b", "top", "api/b"].map(|path| dir.submitted(path, ""));
    ids.iter().rev().for_each(|id| dir.write(format!("../end-{id}"), "0"));
    dir.ok("queue run --until-empty");
    assert_eq!(dir.messages("main -n 3"), ["api/b", "top", "web/b"]);
    assert_eq!(dir.read(&format!("../ran-{}", ids[1])), "rest\napi\nweb\n");
}

#[test]
fn a_change_waits_for_what_it_depends_on_in_another_lane() {
    let dir = with_lanes();
    let (lower, below) = dir.agent("lower");
    lower.write("web/b", "");
    lower.ok("change seal");
    let above = dir.change(&format!("upper --dep {below} --workspace ../upper"));
    dir.beside("upper").write("api/b", "");
    dir.beside("upper").ok("submit --with-deps");
    dir.write(format!("../end-{above}"), "0");
    let _runner = dir.start("queue run");
    finish(&dir, &below, "1", "test_failed");
    wait_until("its rejection", || dir.fate(&above) == "dependency");
    assert_eq!(dir.messages("main").len(), 1);
}

#[test]
fn a_lane_with_no_paths_is_refused() {
    let dir = with_lanes();
    dir.submitted("web/b", "");
    dir.ok("config queue.lane.docs.test true");
    assert!(dir.fails("queue run --until-empty", "invalid_settings").contains("docs.paths"));
}
