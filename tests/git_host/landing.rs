//! `queue.push`: a landing is a push.

use super::Team;
use crate::support::Engine;

/// Its test notes each commit that it sees.
fn pushing() -> Team {
    let team = Team::gated(r#"git rev-parse HEAD >>"$HOME/tested"; sh "$HOME/during""#);
    team.me.write("../during", "");
    team.me.ok("config queue.push true");
    team
}

fn land(team: &Team, name: &str) -> String {
    let id = team.me.submitted(name, name);
    team.me.ok("queue run --until-empty");
    id
}

#[test]
fn what_is_pushed_was_tested_on_top_of_what_people_pushed_meanwhile() {
    let team = pushing();
    team.mate_pushes("before");
    team.me.write("../during", r#"rm "$HOME/during"; touch "$HOME/during"; cd "$HOME/mate"; git commit -q --allow-empty -m during; git push -q"#);
    land(&team, "ours");
    assert_eq!(team.on_host("main"), ["ours", "during", "before", "first"]);
    let tested = team.me.read("../tested");
    assert_eq!(tested.lines().count(), 2);
    assert!(tested.ends_with(&team.host.sh("git rev-parse main")));
    team.assert_in_step();
}

#[test]
fn a_runner_that_dies_after_its_push_lands_the_change_once() {
    for (test, next) in
        [("true", "queue run --until-empty"), ("true", "sync"), ("", "queue run --until-empty")]
    {
        let team = pushing();
        team.me.ok(&format!("config queue.test '{test}'"));
        team.hook("post-receive", r#"rm "$0"; kill -KILL "$(cat "$HOME/runner")""#);
        let id = team.me.submitted("a", "ours\n");
        team.me.sh(r#"! sh -c 'echo $$ >"$HOME/runner"; exec "$CAMBRIA" queue run --until-empty'"#);
        assert_ne!(team.me.fate(&id), "landed");
        // Merged again on top of this, the change would come back.
        team.mate.sh("git pull -q; git revert --no-edit HEAD; git push -q");
        team.me.ok(next);
        assert_eq!(team.me.fate(&id), "landed", "{test}, {next}");
        assert_eq!(team.on_host("main"), ["Revert \"a\"", "a", "first"]);
    }
}

#[test]
fn a_change_that_the_host_refuses_goes_back_with_its_words_and_main_stays() {
    let team = pushing();
    team.hook("pre-receive", "echo a secret was found; exit 1");
    let id = land(&team, "ours");
    let rejection = &team.me.json(&format!("change show {id}"))["rejection"];
    assert!(rejection["message"].as_str().unwrap().contains("a secret was found"), "{rejection}");
    team.me.ok(&format!("change ready {id}"));
    team.me.fails(&format!("change land {id}"), "git");
    team.assert_in_step();
    team.hook("pre-receive", "");
    team.me.ok(&format!("change land {id}"));
    assert_eq!(team.on_host("main"), ["ours", "first"]);
}

#[test]
fn a_change_waits_for_a_host_that_is_away() {
    let team = pushing();
    let id = team.me.submitted("ours", "ours");
    team.me.sh("mv ../host.git ../away");
    team.me.fails("queue run --until-empty", "network");
    assert_eq!(team.me.messages("main"), ["first"]);
    team.me.sh("mv ../away ../host.git");
    team.me.ok("queue run --until-empty");
    assert_eq!(
        (team.me.fate(&id).as_str(), team.me.read("../tested").lines().count()),
        ("landed", 1)
    );
}

#[test]
fn a_landing_doesnt_undo_a_rewind_on_the_host() {
    let team = pushing();
    land(&team, "leak");
    team.me.write("../during", r#"git -C "$HOME/host.git" update-ref refs/heads/main "$(git rev-list --max-parents=0 HEAD)""#);
    land(&team, "next");
    assert_eq!(team.host.sh("git ls-tree --name-only main | xargs"), "a next\n");
}

#[test]
fn landings_from_before_are_joined_by_a_sync_and_other_branches_stay_here() {
    let team = Team::gated("true");
    land(&team, "early");
    team.mate_pushes("theirs");
    team.me.ok("config queue.push true");
    let id = land(&team, "ours");
    assert_eq!(team.me.fate(&id), "refused");
    team.me.ok("sync");
    team.me.ok(&format!("submit {id} --wait"));
    assert_eq!(team.host.sh("git ls-tree --name-only main | xargs"), "a early ours theirs\n");

    team.me.ok("checkout -b topic");
    team.me.write("local", "");
    team.me.ok("submit -m local --wait");
    assert_eq!(team.hosts_refs(), "main");
}

fn a_bare_server_pushes(engine: Engine) {
    let team = Team::new();
    let hub = team.me.place_on(engine, "hub");
    hub.ok("init --bare");
    hub.ok(&format!("sync {}", team.host.path.display()));
    hub.ok("config queue.test true");
    hub.ok("config queue.push true");
    let token = hub.ok("token add agent");
    let served = hub.serve();
    let api = crate::support::Api::new(&served.url, &token);
    team.mate_pushes("theirs");
    assert_eq!(api.submit(&api.change("ours", "1"))["status"], "landed");
    assert_eq!(team.host.sh("git ls-tree --name-only main | xargs"), "a ours theirs\n");
    team.me.sh(&format!(
        "git clone -q {} ../served",
        served.url.replace("//", &format!("//x:{}@", token.trim()))
    ));
    assert_eq!(team.me.sh("git -C ../served rev-parse HEAD"), team.host.sh("git rev-parse main"));
}

#[test]
fn a_bare_server_on_sqlite_pushes() {
    a_bare_server_pushes(Engine::Sqlite);
}

#[test]
#[ignore = "needs scripts/services"]
fn a_bare_server_on_postgresql_pushes() {
    a_bare_server_pushes(Engine::Postgres);
}
