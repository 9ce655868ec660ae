//! Views.

use std::collections::BTreeMap;
use std::sync::Arc;

use cambria::internal::{
    Caller, Connection, EditFile, FileEdit, Hooks, NewView, OnConflicts, Policy, RebaseChange,
    RepoPath, SealChange, SealUpTo, Service, Source, Stamp, StartChange, Unattended, WhichChange,
};
use serde_json::json;

use crate::support::{Dir, column, numbered_lines};

fn with_line(number: usize, text: &str) -> serde_json::Value {
    json!({ "op_type": "modify", "path": "f", "content": numbered_lines(9).replace(&format!("line {number}"), text) })
}

#[test]
fn the_policy_decides_about_conflicts_and_clean_merges_apply_under_all() {
    let dir = Dir::with(&[("f", &numbered_lines(9))]);
    let [one, two, clash] = [(1, "one"), (9, "two"), (1, "clash")].map(|(line, text)| {
        let id = dir.change(&format!("{text} --detach"));
        dir.ok(&dir.appending(&id, &with_line(line, text)));
        id
    });
    for policy in ["warn", "last_write", "manual"] {
        dir.ok(&format!("view new {policy} {one} {two} --policy {policy}"));
        assert_eq!(
            dir.ok(&format!("view cat {policy} f")),
            numbered_lines(9).replace("line 1", "one").replace("line 9", "two")
        );
        dir.ok(&format!("view add {policy} {clash}"));
    }
    assert!(
        dir.ok("view cat warn f")
            .starts_with(&format!("<<<<<<< the view\none\n=======\nclash\n>>>>>>> {clash}\n"))
    );
    assert_eq!(
        dir.json("view show warn")["conflicts"],
        json!([{ "path": "f", "kind": "content", "change": clash }])
    );
    assert!(dir.ok("view cat last_write f").starts_with("clash\n"));
    dir.fails("view show manual", "conflict");
    dir.ok(&format!("view remove manual {one}"));
    assert_eq!(dir.ok("view diff manual --stat").lines().next().unwrap(), " f | 4 ++--");
    dir.fails("view new warn", "already_exists");
}

#[test]
fn bases_and_overlays_follow_or_stay_and_views_travel() {
    let dir = Dir::with(&[("f", &numbered_lines(9))]);
    let (seq, id) = (dir.json("op head")["seq"].clone(), dir.change("work --detach"));
    dir.ok(&dir.appending(&id, &with_line(1, "v1")));
    dir.ok(&format!("change seal {id}"));
    dir.checkin("second", &[("g", "1")]);
    for line in [
        format!("latest {id}"),
        format!("then {id}@1 --seq {seq}"),
        "fixed --base @~".to_owned(),
        "gone".to_owned(),
    ] {
        dir.ok(&format!("view new {line}"));
    }
    dir.ok("view delete gone");
    dir.ok(&dir.appending(&id, &with_line(1, "v2")));
    let seen = |copy: &Dir, view: &str| {
        (
            copy.ok(&format!("view ls {view}")).replace('\n', ""),
            copy.ok(&format!("view cat {view} f"))[..2].to_owned(),
        )
    };
    assert_eq!(
        [seen(&dir, "latest"), seen(&dir, "then"), seen(&dir, "fixed")],
        [("fg", "v2"), ("f", "v1"), ("f", "li")].map(|(a, b)| (a.into(), b.into()))
    );

    dir.ok(&format!("change ready {id}"));
    dir.ok(&format!("change land {id}"));
    dir.ok("gc --grace 0");
    let clone = dir.cloned(".", "clone");
    clone.ok("rebuild");
    assert_eq!(column(&clone.json("view list"), "name"), ["fixed", "latest", "then"]);
    for view in ["latest", "then", "fixed"] {
        assert_eq!(
            clone.json(&format!("view show {view}")),
            dir.json(&format!("view show {view}"))
        );
    }
    assert_eq!(clone.json("view show latest")["uuid"], dir.uuid("main"));
}

#[test]
fn work_on_a_view_lands_without_the_views_overlays() {
    let dir = Dir::with(&[("f", &numbered_lines(9))]);
    let other = dir.change("other --detach");
    dir.ok(&dir.appending(&other, &with_line(1, "other")));
    dir.ok(&format!("view new both {other}"));
    dir.ok("view checkout both ../both");
    let own = dir.beside("both");
    own.sh("sed -i 9s/line/mine/ f");
    own.fails("checkin -m direct", "in_progress");
    own.change("mine");
    dir.ok(&dir.appending(&other, &with_line(1, "newer")));
    own.ok("update");
    assert!(own.read("f").starts_with("newer\n") && own.read("f").ends_with("mine 9\n"));
    own.land();
    assert_eq!(dir.ok("cat main f"), numbered_lines(9).replace("line 9", "mine 9"));
}

/// Each change edits its own line of each file and has files of its own, so that the view must be
/// what applying every operation, from the first, gives.
#[test]
fn a_view_equals_a_plain_replay_of_the_oplog() {
    let dir = Dir::with(&[("a", &numbered_lines(12)), ("b", &numbered_lines(12))]);
    let connection = Connection::find(&dir.path, Arc::new(Unattended)).unwrap();
    let stamp = Stamp::new("bot", "2030-01-01T00:00:00Z".parse().unwrap());
    let service = Service::new(&connection, Caller::program(&stamp));
    let start = StartChange { title: "work".to_owned(), ..StartChange::default() };
    let changes: Vec<_> =
        (0..4).map(|_| (service.start_change(start.clone()).unwrap().id, None)).collect();
    let view = NewView {
        name: "all".to_owned(),
        base: None,
        seq: None,
        policy: Policy::Manual,
        changes: changes.clone(),
    };
    service.new_view(view).unwrap();
    let read = |id| String::from_utf8(service.read(id, u64::MAX).unwrap().into()).unwrap();
    let mut random = fastrand::Rng::with_seed(5);
    let mut model = BTreeMap::from(["a", "b"].map(|path| (path.to_owned(), numbered_lines(12))));
    for round in 0..150 {
        let who = random.usize(..4);
        let change = WhichChange::Id(changes[who].0.clone());
        let own = format!("own{who}/{}", random.u8(..3));
        let shared = ["a", "b"][random.usize(..2)];
        let edited = |text: &str| {
            let line = |(at, line)| {
                if at == 3 * who { format!("edit {round}\n") } else { format!("{line}\n") }
            };
            text.lines().enumerate().map(line).collect::<String>()
        };
        let write = |path: &str, content: Option<String>| {
            let edit = match &content {
                Some(text) => FileEdit::Write { content: text.as_bytes(), mode: None },
                None => FileEdit::Delete,
            };
            let path = RepoPath::new(path).unwrap();
            service
                .edit_file(EditFile { change: change.clone(), path, edit, base_hash: None })
                .unwrap();
        };
        match random.u8(..8) {
            0 => {
                _ = service.seal(SealChange {
                    change,
                    message: None,
                    up_to: SealUpTo::Now,
                    hooks: Hooks::Run,
                })
            }
            1 => {
                model.insert("landed".to_owned(), round.to_string());
                dir.checkin("landed", &[("landed", &round.to_string())]);
            }
            2 => {
                let request = RebaseChange { change, on_conflicts: OnConflicts::Stop };
                assert!(service.rebase_change(request).unwrap().conflicts.is_empty());
            }
            3 | 4 if model.remove(&own).is_some() => write(&own, None),
            3 | 4 => {
                model.insert(own.clone(), round.to_string());
                write(&own, Some(round.to_string()));
            }
            _ => {
                model.insert(shared.to_owned(), edited(&model[shared]));
                let source = Source::Change(change.clone(), None);
                let held = service.file(&source, &RepoPath::new(shared).unwrap()).unwrap();
                write(shared, Some(edited(&read(held))));
            }
        }
        let snapshot = service.view("all").unwrap().snapshot.uuid;
        let files =
            service.files(&Source::Checkin(snapshot), &Default::default()).unwrap().into_iter();
        assert_eq!(
            files
                .map(|file| (file.path.to_string(), read(file.node.artifact().unwrap())))
                .collect::<BTreeMap<_, _>>(),
            model,
            "round {round}"
        );
        let cached = dir.query("SELECT count(*) FROM blob");
        assert_eq!(
            (service.view("all").unwrap().snapshot.uuid, dir.query("SELECT count(*) FROM blob")),
            (snapshot, cached)
        );
    }
}
