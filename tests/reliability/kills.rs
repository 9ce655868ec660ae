//! SIGKILL at a system call that is drawn from all those that a command makes.

use std::io::{BufRead, BufReader};
use std::os::unix::process::ExitStatusExt;
use std::process::{Output, Stdio};

use super::scene::Scene;
use crate::support::{Call, Tracer, has_tool, rounds, seeded};

/// Runs `attempt` until that has said often enough that the kill came.
fn kill_at_random(scene: &Scene, calls: &[Call], attempt: impl Fn(&Tracer) -> Option<Output>) {
    let (calls, mut chance) = (Call::numbered(calls, |_| ""), seeded());
    let (wanted, mut kills) = (rounds(6, 205), 0);
    for _ in 0..20 * wanted {
        // Locks are most of the calls, and change the least.
        let (call, number) = chance.choice(&calls).unwrap();
        if call.name == "fcntl" && chance.u8(..4) > 0 {
            continue;
        }
        scene.reset();
        if let Some(run) = attempt(&Tracer::killing(call, *number)) {
            scene.check(&format!("a kill at {} number {number}", call.name), &run);
            kills += 1;
        }
        if kills == wanted {
            return println!("{kills} kills of `{}`, among {} calls", scene.command, calls.len());
        }
    }
    panic!("only {kills} kills came");
}

fn if_killed(run: Output) -> Option<Output> {
    (run.status.signal() == Some(9)).then_some(run)
}

fn kill(scene: fn() -> Scene) {
    if has_tool("strace") {
        let scene = scene();
        kill_at_random(&scene, &scene.calls, |tracer| {
            if_killed(tracer.command(&scene.dir, &scene.command).output().unwrap())
        });
    }
}

macro_rules! kills {
    ($($test:ident: $scene:ident),* $(,)?) => {$(
        #[test]
        fn $test() {
            kill(Scene::$scene);
        }
    )*};
}

kills! {
    a_killed_checkin_loses_nothing: checkin,
    a_killed_checkout_loses_nothing: checkout,
    a_killed_merge_loses_nothing: merge,
    a_killed_stash_loses_nothing: stash,
    a_killed_capture_loses_nothing: capture,
    a_killed_gc_loses_nothing: gc,
    a_killed_import_loses_nothing: import,
    a_killed_landing_loses_nothing: landing,
}

#[test]
fn a_killed_sync_client_loses_nothing() {
    if !has_tool("strace") {
        return;
    }
    let scene = Scene::sync();
    let sync = |tracer: &Tracer| {
        let served = scene.dir.beside("hub").serve();
        tracer.command(&scene.dir, &format!("--json sync {} --once", served.url)).output().unwrap()
    };
    let tracer = Tracer::watching();
    scene.reset();
    assert!(sync(&tracer).status.success());
    kill_at_random(&scene, &tracer.calls(), |tracer| if_killed(sync(tracer)));
}

/// Syncs with a server that runs under `tracer`. Returns the client's run, and whether the server outlived it.
pub fn sync_with_traced_server(scene: &Scene, tracer: &Tracer) -> (Option<Output>, bool) {
    let mut serve = tracer.command(&scene.dir.beside("hub"), "serve --quiet --listen 127.0.0.1:0");
    let mut server = serve.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let url = BufReader::new(server.stdout.as_mut().unwrap()).lines().next();
    let run = url.map(|url| scene.dir.run(&format!("--json sync {} --once", url.unwrap())));
    let is_alive = run.as_ref().is_some_and(|run| run.status.success());
    server.kill().unwrap();
    // The tracer holds standard error open until its log is whole.
    server.wait_with_output().unwrap();
    (run, is_alive)
}

#[test]
fn a_killed_sync_server_loses_nothing() {
    if !has_tool("strace") {
        return;
    }
    let (scene, tracer) = (Scene::sync(), Tracer::watching());
    scene.reset();
    assert!(sync_with_traced_server(&scene, &tracer).1);
    kill_at_random(&scene, &tracer.calls(), |tracer| {
        let (run, is_alive) = sync_with_traced_server(&scene, tracer);
        run.filter(|_| !is_alive)
    });
}
