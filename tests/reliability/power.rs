//! Loss of power, judged from the order of system calls: whatever isn't flushed may be gone.

use std::collections::BTreeSet;
use std::path::Path;

use super::kills::sync_with_traced_server;
use super::scene::Scene;
use crate::support::{Call, Dir, Tracer, has_tool};

/// What has been written, but may not be on the disk.
#[derive(Default)]
struct Unflushed {
    contents: BTreeSet<String>,
    /// Directories in which names have changed.
    names: BTreeSet<String>,
}

fn parent(path: &str) -> String {
    Path::new(path).parent().map_or(String::new(), |parent| parent.display().to_string())
}

fn is_log(path: &str) -> bool {
    path.ends_with("repo.db-wal")
}

fn is_users(path: &str) -> bool {
    !path.contains("/.cambria") && !path.contains("/.cache")
}

impl Unflushed {
    fn has_log(&self) -> bool {
        self.contents.iter().any(|path| is_log(path))
    }

    /// Takes in a call, and returns the rule that it breaks, if any.
    fn after(&mut self, call: &Call) -> Option<&'static str> {
        let path = call.path().to_owned();
        let is_within = |other: &String| Path::new(other).starts_with(&path);
        match call.name.as_str() {
            // What is said to a file monitor counts only while that very process runs.
            _ if path.contains("/.cambria/monitor/") => {}
            "syncfs" => *self = Self::default(),
            "fsync" | "fdatasync" => _ = (self.contents.remove(&path), self.names.remove(&path)),
            "write" | "pwrite64" if call.writes() => {
                if is_log(&path) && self.names.iter().any(|directory| is_users(directory)) {
                    return Some("the database goes on before the workspace's names are flushed");
                } else if path.ends_with("repo.db")
                    && self.contents.contains(&format!("{path}-wal"))
                {
                    return Some("the database is overwritten before its log is flushed");
                }
                self.contents.insert(path);
            }
            "unlink" | "ftruncate"
                if is_log(&path) && self.contents.contains(path.trim_end_matches("-wal")) =>
            {
                return Some("the log goes before the database is flushed");
            }
            "rmdir" if is_users(&path) => {
                _ = (self.names.remove(&path), self.names.insert(parent(&path)))
            }
            "unlink" => _ = self.contents.remove(&path),
            "openat" | "mkdir" if call.writes() && parent(&path).contains("/staged/") => {
                _ = self.names.insert(parent(&path))
            }
            "rename" | "renameat" | "renameat2" => {
                if self.contents.iter().chain(&self.names).any(is_within) {
                    return Some("something takes its name before it is flushed");
                } else if call.paths.iter().any(|path| is_users(path)) && self.has_log() {
                    return Some("a file changes before the intent to change it is flushed");
                }
                self.names.extend(
                    call.paths
                        .iter()
                        .map(|path| parent(path))
                        .filter(|place| !place.contains("/staged")),
                );
            }
            _ => {}
        }
        None
    }
}

/// The first rule that some calls break. The last of `is_reply` acknowledges the work.
fn broken_rule(calls: &[Call], is_reply: fn(&Call) -> bool) -> Option<String> {
    let (mut unflushed, reply) = (Unflushed::default(), calls.iter().rposition(is_reply));
    for (at, call) in calls.iter().enumerate() {
        let is_early = Some(at) == reply && (unflushed.has_log() || !unflushed.names.is_empty());
        if let Some(rule) =
            unflushed.after(call).or(is_early.then_some("it replies before it has flushed"))
        {
            return Some(format!("{rule}: {call:?}"));
        }
    }
    None
}

fn assert_safe(calls: &[Call], is_reply: fn(&Call) -> bool) {
    assert_eq!(broken_rule(calls, is_reply), None);
    let careless: Vec<_> =
        calls.iter().filter(|call| !call.name.contains("sync")).cloned().collect();
    assert!(
        broken_rule(&careless, is_reply).is_some(),
        "the rules notice nothing even with no flushes"
    );
}

fn is_printing(call: &Call) -> bool {
    call.name == "write" && call.arguments.starts_with("1<")
}

#[test]
fn every_command_flushes_in_an_order_that_survives_a_loss_of_power() {
    if !has_tool("strace") {
        return;
    }
    let scenes = [
        Scene::checkin,
        Scene::checkout,
        Scene::merge,
        Scene::stash,
        Scene::capture,
        Scene::gc,
        Scene::import,
        Scene::landing,
        Scene::sync,
    ];
    scenes.iter().for_each(|scene| assert_safe(&scene().calls, is_printing));

    let dir = Dir::repo();
    dir.write_many(300, "more than are flushed one by one");
    dir.checkin("many", &[]);
    for line in [
        "init ../new",
        "clone . ../clone",
        "checkout main ../further",
        "backup ../backup",
        "--json config user.name Someone",
    ] {
        let tracer = Tracer::watching();
        assert!(
            tracer
                .command(&dir, &line.replace("..", dir.home().to_str().unwrap()))
                .output()
                .unwrap()
                .status
                .success()
        );
        assert_safe(&tracer.calls(), is_printing);
    }
}

#[test]
fn a_server_flushes_a_push_before_it_answers() {
    if has_tool("strace") {
        let (scene, tracer) = (Scene::sync(), Tracer::watching());
        scene.reset();
        assert!(sync_with_traced_server(&scene, &tracer).1);
        assert_safe(&tracer.calls(), |call| {
            call.name == "writev" && call.path().starts_with("socket")
        });
    }
}
