//! Servers and workers that share PostgreSQL and S3, while those and they come and go.

mod hosts;
mod pooler;
mod purge;

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use rustix::process::{Pid, Signal, kill_process};

use crate::support::{Api, Dir, Engine, Switch, noise, services, wait_until};

fn hub() -> (Dir, Dir) {
    let dir = Dir::with(&[("a", "1")]);
    (dir.hub_on(Engine::Postgres), dir)
}

#[test]
#[ignore = "needs scripts/services"]
fn servers_that_start_together_make_one_repository_and_hear_each_other() {
    let dir = Dir::with(&[("a", "1")]);
    let hub = dir.place_on(Engine::Postgres, "hub");
    hub.fails("heads", "no_repository");
    let servers = std::thread::scope(|scope| {
        [(); 3].map(|()| scope.spawn(|| hub.serve())).map(|start| start.join().unwrap())
    });
    dir.ok(&format!("push {}", servers[0].url));
    let apis = servers.each_ref().map(|served| Api::new(&served.url, ""));
    assert!(apis.iter().all(|api| api.get("/repository") == apis[0].get("/repository")));
    wait_until("listening", || {
        hub.psql(&format!(
            "SELECT count(*) FROM pg_stat_activity WHERE query = 'LISTEN \"{}\"'",
            hub.variable("CAMBRIA_STORE").rsplit('=').next().unwrap()
        )) == "6"
    });

    let stream =
        BufReader::new(apis[2].request("GET /events/stream?type=change_landed").send().unwrap());
    let id = apis[0].change("b", "2");
    assert_eq!(apis[1].submit(&id)["status"], "landed");
    assert!(
        stream
            .lines()
            .map(Result::unwrap)
            .find(|line| line.starts_with("data:"))
            .unwrap()
            .contains(&id)
    );
    hub.fails("checkout main ../files", "no_workspace");
    assert!(
        hub.psql("DELETE FROM blob").contains("immutable")
            && hub.psql("UPDATE op SET seq = 0").contains("append-only")
    );
    hub.psql("UPDATE format SET version = 99");
    hub.fails("heads", "needs_newer");
}

#[test]
#[ignore = "needs scripts/services"]
fn while_the_database_is_away_requests_can_be_retried_and_then_service_returns() {
    let (hub, dir) = hub();
    let switch = Switch::before(hub.variable("CAMBRIA_STORE"));
    let hub = hub.setting("CAMBRIA_STORE", &switch.url);
    hub.ok("config queue.test true");
    let token = hub.ok("token add ann");
    let (served, mut worker) =
        (hub.serve_with("--listen 127.0.0.1:0 --jobs 0"), hub.start("queue run"));
    let api = Api::new(&served.url, &token);
    assert_eq!(api.submit(&api.change("b", "2"))["status"], "landed");

    switch.off();
    assert_eq!(api.refusal("GET /heads", ""), "503 unavailable");
    assert!(api.request("POST /changes").send().unwrap().headers().contains_key("retry-after"));
    let mut pull = dir
        .setting("CAMBRIA_TOKEN", token.trim())
        .command(&format!("pull {}", served.url))
        .stdout(Stdio::null())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let mut notices = BufReader::new(pull.stderr.take().unwrap()).lines();
    assert!(notices.next().unwrap().unwrap().contains("trying again"));
    switch.on();
    assert!(pull.wait().unwrap().success());
    assert_eq!(api.submit(&api.change("c", "3"))["status"], "landed");

    // Connections that were cut while they were idle cost no request.
    switch.off();
    switch.on();
    assert_eq!(api.get("/revs/main/files/c"), 3);
    assert!(worker.process.try_wait().unwrap().is_none());
    assert!(!hub.read("../serve.log").contains("throwaway"));
}

#[test]
#[ignore = "needs scripts/services"]
fn while_the_object_store_is_away_nothing_refers_to_its_content_and_no_change_is_blamed() {
    let (hub, _) = hub();
    let switch = Switch::before(hub.variable("AWS_ENDPOINT_URL"));
    let hub = hub.setting("AWS_ENDPOINT_URL", &switch.url);
    hub.ok("config queue.test 'test -s large'");
    let token = hub.ok("token add ann");
    let served = hub.serve();
    let api = Api::new(&served.url, &token);
    let id = api.change("b", "2");
    let put = || {
        api.request(&format!("PUT /changes/{id}/files/large"))
            .body(noise(1, 300_000))
            .send()
            .unwrap()
            .status()
    };

    switch.off();
    assert_eq!(put(), 503);
    assert_eq!(api.get("/operations")["items"].as_array().unwrap().len(), 1);
    switch.on();
    assert_eq!(put(), 200);
    api.ok(&format!("POST /changes/{id}/versions"), "");
    switch.off();
    assert_eq!(api.refusal(&format!("GET /changes/{id}/files/large"), ""), "503 unavailable");
    hub.fails("verify", "unavailable");
    api.ok(&format!("POST /changes/{id}/submit"), "");
    wait_until("a failure of the queue", || hub.read("../serve.log").contains("queue_failed"));
    switch.on();
    assert_eq!(api.get(&format!("/changes/{id}?wait=100"))["status"], "landed");
    assert!(!hub.read("../serve.log").contains("throwaway"));
}

#[test]
#[ignore = "needs scripts/services"]
fn a_dead_workers_test_is_taken_over_and_a_stalled_one_lands_nothing() {
    let (hub, _) = hub();
    // The first two runs wait for leave and would pass. The third fails.
    hub.write("../test", r#"echo >>"$HOME/runs"; test "$(wc -l <"$HOME/runs")" -le 2 || exit 1; until test -e "$HOME/go"; do sleep 0.05; done"#);
    hub.ok("config queue.test 'sh $HOME/test'");
    let id = hub.submitted("b", "2");
    let runs =
        |count| wait_until("a run", || hub.has("../runs") && hub.read("../runs").len() == count);
    let dead = hub.start("queue run");
    runs(1);
    drop(dead);
    let mut stalled = hub.start("queue run --until-empty");
    runs(2);
    let pid = Pid::from_child(&stalled.process);
    kill_process(pid, Signal::STOP).unwrap();
    hub.write("../go", "");
    hub.psql("UPDATE queue SET lease_end = 0");
    hub.ok("queue run --until-empty");
    kill_process(pid, Signal::CONT).unwrap();
    assert!(stalled.process.wait().unwrap().success());
    assert_eq!(hub.fate(&id), "test_failed");
    assert_eq!(hub.messages("main"), ["first"]);
}

#[test]
#[ignore = "needs scripts/services"]
fn tls_checks_the_certificate_and_no_failure_shows_a_password() {
    let (hub, _) = hub();
    let url = hub.variable("CAMBRIA_STORE");
    hub.ok(&format!("--store {url}&sslrootcert={} heads", services("TEST_POSTGRES_CA")));
    assert!(
        hub.fails(&format!("--store {url}&sslmode=require heads"), "invalid_settings")
            .contains("certificate")
    );
    let with = |password: &str| url.replace("cambria@", &format!("cambria:{password}@"));
    let wrong = [
        (with("hunter2"), "invalid_settings"),
        (with("hunter2").replace("postgres:", "mysql:"), "usage"),
        (with("hunter2") + "&port=hunter2", "usage"),
        (with("a@hunter2"), "usage"),
        (with("hunter2?"), "usage"),
    ];
    for (url, code) in wrong {
        let message = hub.fails(&format!("--store {url} heads"), code);
        assert!(!message.contains("hunter2"), "{message}");
    }
    hub.fails("config store.objects s3://id:hunter2@bucket", "invalid_settings");
}

#[test]
#[ignore = "needs scripts/services"]
fn a_write_that_the_database_refuses_fails_no_other_in_its_group() {
    let hub = Dir::with(&[("a", "1")]).hub_on(Engine::Postgres);
    let served = hub.serve();
    // Each name is short enough for a disk, and the whole too long for PostgreSQL's indexes.
    let names: Vec<_> = noise(1, 1900).chunks(100).map(faster_hex::hex_string).collect();
    let long = names.join("/");
    std::thread::scope(|scope| {
        for (path, status) in [(long.as_str(), 413), ("b", 200), ("c", 200), ("d", 200), ("e", 200)]
        {
            let api = Api::new(&served.url, "");
            scope.spawn(move || {
                let change = api.change("a", path);
                (0..15).for_each(|round| {
                    assert_eq!(
                        api.send(&format!("PUT /changes/{change}/files/{path}"), round).0,
                        status
                    )
                });
            });
        }
    });
}
