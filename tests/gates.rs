//! Gated branches, across peers.

use serde_json::json;

use crate::support::{Dir, as_bot, column};

fn gate_and_older_clone() -> (Dir, Dir) {
    let gate = Dir::with(&[("a", "1\n")]);
    let clone = gate.cloned(".", "clone");
    gate.ok("queue gate main");
    (gate, clone)
}

#[test]
fn a_gated_branch_refuses_every_direct_move_in_clones_too() {
    let gate = Dir::repo();
    gate.ok("config queue.test true");
    gate.checkin("first", &[("a", "1\n")]);
    gate.ok("checkin -m side --allow-empty --branch side");
    gate.ok("checkout main");
    for dir in [&gate, &gate.cloned(".", "clone"), &gate.cloned(". --branch main", "narrow")] {
        dir.write("a", "2\n");
        for command in ["checkin -m direct", "checkin --amend", "branch main --rename trunk"] {
            dir.fails(command, "gated");
        }
        assert_eq!(dir.changes(), ["M a"]);
    }
    gate.fails("merge side", "gated");
    assert_eq!(gate.json("submit -m 'By the queue' --wait")["status"], "landed");
    gate.ok("queue gate main --remove");
    gate.checkin("direct", &[("a", "3\n")]);
}

/// Whoever waits for a change asks this while a runner may be landing it.
#[test]
fn a_change_is_for_another_repository_to_land_only_while_it_is_queued_for_one() {
    let (gate, clone) = gate_and_older_clone();
    clone.ok("sync");
    clone.write("a", "2\n");
    let id = clone.json("submit -m Edit")["id"].as_str().unwrap().to_owned();
    let lands_elsewhere = || {
        [&gate, &clone]
            .map(|dir| as_bot(&dir.connect()).lands_elsewhere(&id.as_str().into()).unwrap())
    };
    assert_eq!(lands_elsewhere(), [false, true]);
    gate.ok("queue run --until-empty");
    clone.ok("sync");
    assert_eq!(lands_elsewhere(), [false, false]);
}

#[test]
fn a_stray_move_is_overruled_and_rescued_and_its_sender_is_told() {
    let (gate, clone) = gate_and_older_clone();
    let (head, stray) = (gate.uuid("main"), clone.checkin("stray", &[("a", "2\n")]));
    let rescue = format!("rescue/main-{}", &stray[..12]);
    assert!(
        clone.notices("sync").contains(&format!("overruled; its check-ins are kept on {rescue}"))
    );
    assert_eq!([gate.uuid("main"), gate.uuid(&rescue)], [head.clone(), stray]);
    assert_eq!(clone.json("heads"), gate.json("heads"));
    let moves = gate.events("--type branch_moved");
    assert!(
        moves.iter().all(|moved| moved["branch"] != "main" || moved["uuid"] == head),
        "{moves:?}"
    );
    assert_eq!(clone.ok("sync"), "Nothing to exchange\n");
    gate.ok("verify");
}

#[test]
fn a_deletion_and_a_forged_landing_are_overruled_also_when_they_are_pulled() {
    let (gate, clone) = gate_and_older_clone();
    let (head, (agent, id)) = (gate.uuid("main"), clone.agent("agent"));
    agent.write("b", "");
    agent.land();
    clone.ok("checkout -b other");
    clone.ok("branch main --delete");
    assert_eq!(gate.json("pull ../clone")["overruled"].as_array().unwrap().len(), 2);
    assert_eq!((gate.uuid("main"), gate.fate(&id)), (head, "draft".into()));
    assert!(gate.events("--type change_landed").is_empty());
    clone.ok("sync");
    assert_eq!(clone.json("change list"), gate.json("change list"));
    gate.ok(&format!("submit {id} --wait"));
}

#[test]
fn a_clone_never_lands_and_its_result_comes_back_by_sync() {
    let gate = Dir::with(&[("a", "1\n")]);
    gate.ok("config queue.test '! grep bad a'");
    let (token, served) = (gate.ok("token add agent"), gate.serve());
    let run = |line: &str| gate.sh(&format!(r#"export CAMBRIA_TOKEN={}; {line}"#, token.trim()));
    run(&format!(r#""$CAMBRIA" clone {} ../clone"#, served.url));
    let clone = gate.beside("clone");
    clone.ok("config queue.test true");
    clone.write("a", "bad\n");
    let id = clone.json("submit -m Edit")["id"].as_str().unwrap().to_owned();
    assert_eq!(column(&clone.json("queue run --until-empty"), "state"), ["elsewhere"]);
    clone.fails("change land", "gated");
    assert!(run(r#"! "$CAMBRIA" -C ../clone submit --wait"#).contains("its test failed"));
    clone.write("a", "good\n");
    run(r#""$CAMBRIA" -C ../clone submit --wait"#);
    assert_eq!((clone.fate(&id), clone.uuid("@")), ("landed".into(), gate.uuid("main")));
}

#[test]
fn only_an_admin_moves_a_gate() {
    let (gate, clone) = gate_and_older_clone();
    let (tokens, served) = (
        ["writer --role write", "admin --role admin"]
            .map(|token| gate.ok(&format!("token add {token}"))),
        gate.serve(),
    );
    let sync = |token: &str| {
        clone.sh(&format!(r#"CAMBRIA_TOKEN={} "$CAMBRIA" sync {} 2>&1"#, token.trim(), served.url))
    };
    let keepers = || [&gate, &clone].map(|dir| dir.json("queue gate")["gates"][0]["here"].clone());
    // It takes the gate before it has heard that there is one.
    clone.ok("queue gate main");
    sync(&tokens[0]);
    assert_eq!(keepers(), [json!(true), json!(false)]);
    clone.fails("queue gate main", "forbidden");
    clone.ok("queue gate main --force");
    assert!(sync(&tokens[0]).contains("overruled"));
    assert_eq!(keepers(), [json!(true), json!(false)]);
    clone.ok("queue gate main --force");
    sync(&tokens[1]);
    assert_eq!(keepers(), [json!(false), json!(true)]);
    clone.ok(&format!(
        "queue gate main --to {}",
        gate.json("queue gate")["repository"].as_str().unwrap()
    ));
    assert!(sync(&tokens[0]).contains("only an admin's push"));
    sync(&tokens[1]);
    assert_eq!(keepers(), [json!(true), json!(false)]);
}
