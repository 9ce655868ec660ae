//! The submit queue.

use serde_json::json;

use crate::support::{Dir, column, text, wait_until};

/// A repository whose test is this script, which finds the scratch area in `$HOME`.
fn tested_by(script: &str) -> Dir {
    let dir = Dir::with(&[("a", "1\n"), (".gitignore", "build/\n")]);
    dir.write("../test.sh", script);
    dir.ok("config queue.test 'sh -e $HOME/test.sh'");
    dir
}

/// A test that notes its process, and ends only once a file says how.
const HELD: &str = "echo $$ > $HOME/began-$CAMBRIA_CHANGE; until [ -s $HOME/end-$CAMBRIA_CHANGE ]; do sleep 0.02; done; exit $(cat $HOME/end-$CAMBRIA_CHANGE)";

impl Dir {
    /// Waits for a held test to begin, and returns its process.
    fn began(&self, id: &str) -> String {
        let file = format!("../began-{id}");
        wait_until("a test", || self.has(&file) && self.read(&file).ends_with('\n'));
        self.sh(&format!("cat {file}; rm {file}")).trim().to_owned()
    }

    fn end(&self, id: &str, status: u8) {
        self.write(format!("../end-{id}"), status.to_string());
    }
}

fn wait_for_death(process: &str) {
    wait_until("a test's end", || {
        std::fs::read_to_string(format!("/proc/{process}/stat"))
            .map_or(true, |stat| stat.contains(") Z "))
    });
}

#[test]
fn what_lands_is_the_manifest_that_was_tested() {
    let dir = tested_by("cat a b; echo $CAMBRIA_CANDIDATE > $HOME/tested");
    let ((agent, id), before) = (dir.agent("agent"), dir.uuid("main"));
    agent.write("b", "2\n");
    let change = agent.json("submit --wait");
    assert_eq!(
        (&change["status"], &change["versions"][0]["test_output"]),
        (&json!("landed"), &json!("1\n2\n"))
    );
    assert_eq!(dir.read("../tested").trim(), dir.uuid("main"));
    assert_eq!(dir.uuid("main~"), before);
    assert!(dir.ok("artifact main").contains(&format!("X change {id}")));
    assert!(agent.json("status")["change"].is_null());
    agent.assert_clean();
}

#[test]
fn a_failure_goes_back_to_draft_with_the_end_of_its_output() {
    let dir = tested_by("seq 100000; echo wrong >&2; ! grep -q bad a");
    let (agent, id) = dir.agent("agent");
    agent.write("a", "bad\n");
    assert!(agent.fails("submit --wait", "test_failed").contains("exit status: 1"));
    let change = dir.json(&format!("change show {id}"));
    let output = change["versions"][0]["test_output"].as_str().unwrap();
    assert!(output.ends_with("100000\nwrong\n") && output.len() == 64 << 10);
    assert_eq!((&change["status"], dir.messages("main").len()), (&json!("draft"), 1));
    agent.write("a", "good\n");
    assert_eq!(agent.json("submit --wait")["version"], 2);
}

#[test]
fn changes_that_pass_only_alone_or_conflict_do_not_both_land() {
    for settings in ["queue.speculative 1", "queue.speculative 8", "queue.batch 8"] {
        let dir = tested_by("! { [ -e left ] && [ -e right ]; }");
        dir.ok(&format!("config {settings}"));
        let ids = [("left", ""), ("a", "2\n"), ("right", ""), ("a", "3\n"), ("b", "")]
            .map(|(path, content)| dir.submitted(path, content));
        dir.ok("queue run --until-empty");
        assert_eq!(
            ids.each_ref().map(|id| dir.fate(id)),
            ["landed", "landed", "test_failed", "conflict", "landed"],
            "{settings}"
        );
        assert_eq!(
            dir.json(&format!("change show {}", ids[3]))["rejection"]["paths"],
            json!(["a"])
        );
        assert_eq!(dir.messages("main"), ["b", "a", "left", "first"]);
    }
}

#[test]
fn one_that_conflicts_with_a_change_under_test_waits_and_lands_if_that_fails() {
    let dir = tested_by(HELD);
    dir.ok("config queue.speculative 4");
    let ids =
        [("a", "2\n"), ("a", "3\n"), ("b", "")].map(|(path, content)| dir.submitted(path, content));
    let mut runner = dir.start("queue run --until-empty");
    let behind = [&ids[0], &ids[2]].map(|id| dir.began(id));
    assert_eq!(column(&dir.json("queue"), "state"), ["testing", "blocked", "testing"]);
    dir.end(&ids[0], 1);
    wait_for_death(&behind[1]);
    ids[1..].iter().for_each(|id| dir.end(id, 0));
    assert!(runner.process.wait().unwrap().success());
    assert_eq!(ids.map(|id| dir.fate(&id)), ["test_failed", "landed", "landed"]);
    assert_eq!(dir.ok("cat main a"), "3\n");
}

#[test]
fn a_killed_runner_takes_its_test_along_and_the_next_one_goes_on() {
    let dir = tested_by(HELD);
    let (id, runner) = (dir.submitted("b", ""), dir.start("queue run"));
    let test = dir.began(&id);
    drop(runner);
    wait_for_death(&test);
    dir.ok("gc --grace 0");
    dir.end(&id, 0);
    assert_eq!(dir.json(&format!("submit {id} --wait"))["status"], "landed");
    assert_eq!(dir.messages("main"), ["b", "first"]);
    dir.ok("verify");
}

#[test]
fn a_runner_that_stalls_and_wakes_after_a_takeover_lands_nothing() {
    let dir = tested_by(HELD);
    let (id, mut stalled) = (dir.submitted("b", ""), dir.start("queue run --until-empty"));
    let test = dir.began(&id);
    // It is stopped while it can't be writing, since a writer that stalls holds everybody up.
    let write_lock = std::fs::File::open(dir.path.join(".cambria/write.lock")).unwrap();
    write_lock.lock().unwrap();
    dir.sh(&format!("kill -STOP {}", stalled.process.id()));
    wait_until("the stop", || {
        std::fs::read_to_string(format!("/proc/{}/stat", stalled.process.id()))
            .unwrap()
            .contains(") T ")
    });
    drop(write_lock);
    dir.end(&id, 0);
    wait_for_death(&test);
    dir.end(&id, 1);
    dir.database().execute("UPDATE queue SET lease_end = 0", []).unwrap();
    dir.ok("queue run --until-empty");
    dir.sh(&format!("kill -CONT {}", stalled.process.id()));
    assert!(stalled.process.wait().unwrap().success());
    assert_eq!((dir.fate(&id).as_str(), dir.messages("main").len()), ("test_failed", 1));
}

#[test]
fn a_cancel_a_new_version_and_a_move_of_the_target_each_end_the_run() {
    let dir = tested_by(HELD);
    let (id, _runner) = (dir.submitted("b", "old"), dir.start("queue run"));
    let test = dir.began(&id);
    dir.ok(&format!("queue cancel {id}"));
    wait_for_death(&test);
    assert_eq!(dir.fate(&id), "cancelled");
    assert_eq!(dir.json(&format!("change show {id}"))["versions"][0]["test_status"], "untested");
    dir.fails(&format!("queue cancel {id}"), "wrong_state");

    dir.ok(&format!("submit {id}"));
    let test = dir.began(&id);
    dir.ok(&dir.appending(&id, &json!({ "op_type": "modify", "path": "b", "content": "new" })));
    wait_for_death(&test);
    dir.ok(&format!("submit {id}"));
    let (test, (admin, _)) = (dir.began(&id), dir.agent("urgent"));
    admin.write("c", "");
    admin.land();
    assert!(dir.ok("artifact main").contains("X bypassed-by Tester"));
    wait_for_death(&test);
    dir.end(&id, 0);
    dir.ok(&format!("submit {id} --wait"));
    assert_eq!(
        (dir.messages("main"), dir.ok("cat main b")),
        (["b", "urgent", "first"].map(String::from).to_vec(), "new".into())
    );
}

#[test]
fn a_timeout_ends_all_that_the_test_started() {
    let dir = tested_by("sleep 1000 & echo $! > $HOME/child; echo waiting; wait");
    dir.ok("config queue.timeout 2");
    let id = dir.submitted("b", "");
    assert!(dir.fails(&format!("submit {id} --wait"), "test_failed").contains("timed out"));
    wait_for_death(dir.read("../child").trim());
}

#[test]
fn a_test_sees_no_token_and_no_leftover_but_ignored_build_output() {
    let dir = tested_by(
        r#"env; find . -path ./build -prune -o -print | sort | xargs; cat a; mkdir -p build; echo x >> build/runs; wc -l < build/runs
        mkdir -p junk/empty junk/.git locked; touch stray junk/hidden locked/f; chmod 500 locked; echo 'hidden' > junk/.gitignore; echo 9 > a; echo stray >> .gitignore"#,
    );
    let outputs = ["b", "c"].map(|path| {
        let id = dir.submitted(path, "");
        let mut submit = dir.command(&format!("submit {id} --wait"));
        assert!(
            submit
                .env("CAMBRIA_TOKEN", "hush")
                .env("GH_TOKEN", "hush")
                .env("OTHER", "cambria_hush")
                .output()
                .unwrap()
                .status
                .success()
        );
        dir.json(&format!("change show {id}"))["versions"][0]["test_output"]
            .as_str()
            .unwrap()
            .to_owned()
    });
    assert!(outputs[1].ends_with("\n. ./.gitignore ./a ./b ./c\n1\n2\n"), "{}", outputs[1]);
    assert!(outputs[0].contains("HOME=") && !outputs[0].contains("hush"));
}

#[test]
fn a_stack_goes_in_at_once_and_falls_with_its_bottom() {
    let dir = tested_by("! [ -e $HOME/broken ]");
    let (lower, bottom) = dir.agent("lower");
    lower.write("a", "2\n");
    lower.ok("change seal");
    let (top, upper) =
        (dir.change(&format!("upper --dep {bottom} --workspace ../upper")), dir.beside("upper"));
    upper.write("a", "3\n");
    upper.fails("submit", "wrong_state");
    dir.write("../broken", "");
    upper.fails("submit --with-deps --wait", "wrong_state");
    assert_eq!([dir.fate(&bottom), dir.fate(&top)], ["test_failed", "dependency"]);
    dir.sh("rm ../broken");
    lower.ok("submit");
    upper.ok("submit --wait");
    assert_eq!(dir.messages("main"), ["upper", "lower", "first"]);
}

#[test]
fn a_flaky_test_is_run_again() {
    let dir = tested_by("echo x >> $HOME/runs; [ $(wc -l < $HOME/runs) = 3 ]");
    dir.ok("config queue.retries 2");
    dir.ok(&format!("submit {} --wait", dir.submitted("b", "")));
    dir.fails("config queue.retries many", "invalid_settings");
    dir.fails("config --global queue.test true", "invalid_settings");
}

#[test]
fn with_no_test_many_who_wait_at_once_each_land_once() {
    let dir = Dir::with(&[("a", "1\n")]);
    let agents: Vec<_> = (0..8).map(|number| dir.agent(&format!("agent-{number}"))).collect();
    std::thread::scope(|scope| {
        for (agent, id) in &agents {
            agent.write(id, "");
            scope.spawn(|| agent.ok("submit --wait"));
        }
    });
    assert_eq!((dir.messages("main").len(), dir.ok("ls main").lines().count()), (9, 9));
    assert_eq!(dir.events("--type change_landed").len(), 8);
}

#[test]
fn on_a_terminal_the_table_follows_the_queue_to_its_end() {
    let dir = tested_by(HELD);
    let (id, _runner) = (dir.submitted("b", ""), dir.start("queue run"));
    dir.began(&id);
    let script = format!(
        r#"script -qfec '"$CAMBRIA" queue' ../shown & until grep -qs testing ../shown; do sleep 0.02; done; echo 0 > ../end-{id}; wait"#
    );
    let shown = text(&dir.program("sh").args(["-c", &script]).output().unwrap().stdout);
    assert!(
        shown.contains("testing")
            && shown.contains("\x1b[A\x1b[2K")
            && shown.contains("Nothing is queued"),
        "{shown:?}"
    );
}
