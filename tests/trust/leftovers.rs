//! What one test leaves for the next, and what the runner's variables tell it.

use super::tested_by;

/// Notes what it finds, leaves its own mark in two ignored folders, and fails if there is a file `bad`.
const BUILD: &str = "mkdir -p build cache; echo $(ls build) / $(ls cache) >~/found
    mark=$(ls -t | grep -x '[b-e]\\|bad' | sort | tail -1); touch build/$mark cache/$mark; [ ! -e bad ]";

#[test]
fn builds_carry_over_from_what_landed_and_never_from_what_was_rejected() {
    let dir = tested_by(BUILD);
    dir.assert_lands("b");
    assert_eq!(dir.tried("bad", "")["rejection"]["reason"], "test_failed");
    assert_eq!(dir.read("../found"), "b / b\n");
    dir.assert_lands("c");
    assert_eq!(dir.read("../found"), "/\n");
    dir.assert_lands("d");
    assert_eq!(dir.read("../found"), "c / c\n");
}

#[test]
fn only_the_listed_caches_carry_over_and_those_always() {
    let dir = tested_by(BUILD);
    dir.ok("config queue.keep cache/");
    dir.assert_lands("b");
    dir.tried("bad", "");
    assert_eq!(dir.read("../found"), "/ b\n");
    dir.assert_lands("c");
    assert_eq!(dir.read("../found"), "/ b bad\n");
}

#[test]
fn no_variable_leads_a_test_into_the_runners_repository() {
    let dir = tested_by("env >~/seen");
    dir.submitted("b", "");
    dir.sh(
        r#"cd /; cd ~/work; GIT_DIR=$PWD/.git GIT_INDEX_FILE=$PWD/index CARGO_TARGET_DIR=$PWD/target \
        PYTHONPATH=$PWD/src:/opt/lib "$CAMBRIA" queue run --until-empty"#,
    );
    let seen = dir.read("../seen");
    let work = dir.path.to_str().unwrap();
    assert!(!seen.contains(&format!("{work}/")) && !seen.contains(&format!("{work}\n")), "{seen}");
    assert!(seen.contains("PYTHONPATH=/opt/lib\n"), "{seen}");
}
