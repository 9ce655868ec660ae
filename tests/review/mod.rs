//! Seeing, crediting and reviewing what agents do.

mod agent_setup;
mod comments;
mod credit;
mod drafts;
mod overview;
mod verdicts;

use serde_json::Value;

use crate::support::{Dir, Engine, Served, numbered_lines};

const REVIEWER: &str = "Reviewer <reviewer@example.org>";

fn project() -> Dir {
    Dir::with(&[("text", &numbered_lines(20)), ("other", "other\n")])
}

fn as_agent(dir: &Dir, name: &str) -> Dir {
    dir.setting("CAMBRIA_AGENT", name).setting("CAMBRIA_MODEL", format!("{name}-model"))
}

fn as_reviewer(dir: &Dir) -> Dir {
    dir.setting("CAMBRIA_USER", REVIEWER).setting("CAMBRIA_AGENT", "").setting("CAMBRIA_MODEL", "")
}

/// An agent with a change in a workspace of its own, all of one name.
fn agent_at_work(dir: &Dir, name: &str) -> (Dir, String) {
    let (workspace, id) = as_agent(dir, name).agent(name);
    (as_agent(&workspace, name), id)
}

/// Gives the line of `text` with this number another content.
fn set_line(dir: &Dir, number: usize, line: &str) {
    let mut lines: Vec<_> = dir.read("text").lines().map(|line| format!("{line}\n")).collect();
    lines[number - 1] = format!("{line}\n");
    dir.write("text", lines.concat());
}

/// Who is blamed for the line that has this text: its agent, or else its user.
fn blamed(dir: &Dir, path: &str, text: &str) -> String {
    let line = blamed_line(dir, path, text);
    line["agent"].as_str().or(line["user"].as_str()).unwrap().to_owned()
}

fn blamed_line(dir: &Dir, path: &str, text: &str) -> Value {
    let lines = dir.json(&format!("blame {path} --rev main"));
    lines.as_array().unwrap().iter().find(|line| line["text"] == text).unwrap().clone()
}

/// A served hub whose gate wants one approval.
struct Hub {
    dir: Dir,
    served: Served,
}

impl Hub {
    fn of(project: &Dir, engine: Engine) -> Self {
        let dir = project.hub_on(engine);
        dir.ok("config queue.approvals 1");
        dir.ok("token add admin --role admin");
        Self { served: dir.serve(), dir }
    }

    fn token(&self, name: &str, role: &str) -> String {
        self.dir.ok(&format!("token add {name} --role {role}")).trim().to_owned()
    }

    /// A clone, with a token of the same name.
    fn clone_for(&self, name: &str, role: &str) -> Dir {
        let token = self.token(name, role);
        let outside = self.dir.beside("work").setting("CAMBRIA_TOKEN", &token);
        outside.cloned(&self.served.url, name).setting("CAMBRIA_TOKEN", token)
    }
}

fn from_a_draft_to_a_landing(engine: Engine) {
    let hub = Hub::of(&project(), engine);
    let writer = as_agent(&hub.clone_for("writer", "agent"), "writer");
    let reviewer = as_reviewer(&hub.clone_for("reviewer", "write"));

    let id = writer.change("Rename");
    let mut watch = writer.watch("--share");
    set_line(&writer, 3, "kept");
    set_line(&writer, 10, "wrng");
    crate::support::wait_until("the draft", || {
        reviewer.ok("pull");
        crate::support::text(&reviewer.run(&format!("change diff {id}")).stdout).contains("+wrng")
    });
    let comment = reviewer.json(&format!("change comment {id} --path text --line 10 -m Spelling"));
    assert_eq!(comment["draft"], true);
    crate::support::wait_until("the comment", || {
        writer.json("status")["comments"][0]["line"] == 10
    });
    watch.process.kill().unwrap();

    // Another agent mends it in the same clone.
    let mender = as_agent(&writer, "mender");
    set_line(&mender, 10, "right");
    mender.ok("capture");
    writer.ok(&format!("change comment --resolve {} -m Mended", comment["id"].as_str().unwrap()));
    writer.fails("submit --wait", "unapproved");

    reviewer.ok("pull");
    let thread = reviewer.json(&format!("change comments {id}"));
    assert_eq!([&thread[0]["resolved"], &thread[0]["outdated"]], [true, true]);
    reviewer.ok(&format!("change review {id} --approve"));
    assert_eq!(writer.json("change reviews --wait")[0]["verdict"], "approved");
    crate::support::wait_until("the landing", || hub.dir.fate(&id) == "landed");

    let third = hub.clone_for("third", "read");
    let blame = ["line 1", "kept", "right"].map(|text| blamed(&third, "text", text));
    assert_eq!(blame, ["Tester <tester@example.org>", "writer", "mender"]);
    let line = blamed_line(&third, "text", "right");
    assert_eq!(
        [&line["model"], &line["change"], &line["approved_by"][0]],
        ["mender-model", &id, REVIEWER]
    );
    third.ok("verify");
}

#[test]
fn a_draft_is_reviewed_mended_approved_and_credited_through_a_server_on_sqlite() {
    from_a_draft_to_a_landing(Engine::Sqlite);
}

#[test]
#[ignore = "needs scripts/services"]
fn a_draft_is_reviewed_mended_approved_and_credited_through_a_server_on_postgres() {
    from_a_draft_to_a_landing(Engine::Postgres);
}
