//! Views.

use std::collections::BTreeMap;

use cambria::internal::{NewChange, NewOperation, OpType, Place, Policy, Stamp, ViewBase};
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
    let (place, stamp) = (
        Place::open(&dir.path).unwrap(),
        Stamp::new("bot", "2030-01-01T00:00:00Z".parse().unwrap()),
    );
    let (repo, mut random, mut request) =
        (place.repo(), fastrand::Rng::with_seed(5), NewChange::default());
    request.title = "work".to_owned();
    let changes: Vec<_> =
        (0..4).map(|_| (repo.new_change(&request, &stamp).unwrap().id, None)).collect();
    let view = repo
        .new_view("all", ViewBase::branch("main", None), Policy::Manual, &changes, &stamp)
        .unwrap();
    let read = |id| {
        let mut text = Vec::new();
        repo.stream(id, |part| {
            std::io::Write::write_all(&mut text, part).map_err(|cause| panic!("{cause}"))
        })
        .unwrap();
        String::from_utf8(text).unwrap()
    };
    let mut model = BTreeMap::from(["a", "b"].map(|path| (path.to_owned(), numbered_lines(12))));
    for round in 0..150 {
        let (who, mut op) = (random.usize(..4), NewOperation::default());
        let (id, own, shared) = (
            &changes[who].0,
            format!("own{who}/{}", random.u8(..3)),
            ["a", "b"][random.usize(..2)],
        );
        let edited =
            |text: &str| {
                text.lines()
                    .enumerate()
                    .map(|(at, line)| {
                        if at == 3 * who { format!("edit {round}\n") } else { format!("{line}\n") }
                    })
                    .collect::<String>()
            };
        match random.u8(..8) {
            0 => _ = repo.seal(id, None, None, &stamp),
            1 => {
                model.insert("landed".to_owned(), round.to_string());
                dir.checkin("landed", &[("landed", &round.to_string())]);
            }
            2 => assert!(repo.rebase_change(id, false, &stamp).unwrap().1.is_empty()),
            3 | 4 if model.remove(&own).is_some() => {
                (op.op_type, op.path) = (Some(OpType::Delete), Some(own))
            }
            3 | 4 => {
                model.insert(own.clone(), round.to_string());
                (op.op_type, op.path, op.content) =
                    (Some(OpType::Create), Some(own), Some(round.to_string()));
            }
            _ => {
                model.insert(shared.to_owned(), edited(&model[shared]));
                let content = edited(&read(
                    repo.change_file(id, &cambria::internal::RepoPath::new(shared).unwrap())
                        .unwrap(),
                ));
                (op.op_type, op.path, op.content) =
                    (Some(OpType::Modify), Some(shared.to_owned()), Some(content));
            }
        }
        if op.op_type.is_some() {
            repo.append(id, &[op], &stamp).unwrap();
        }
        let snapshot = repo.snapshot(&view).unwrap().uuid;
        let files = repo.files(snapshot, &Default::default()).unwrap().into_iter();
        assert_eq!(
            files
                .map(|file| (file.path.to_string(), read(file.node.artifact().unwrap())))
                .collect::<BTreeMap<_, _>>(),
            model,
            "round {round}"
        );
        let cached = dir.query("SELECT count(*) FROM blob");
        assert_eq!(
            (repo.snapshot(&view).unwrap().uuid, dir.query("SELECT count(*) FROM blob")),
            (snapshot, cached)
        );
    }
}
