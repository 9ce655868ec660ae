//! A process that may only read a repository in SQLite, while its owner goes on writing.

use std::io::{BufRead, BufReader};
use std::os::unix::process::CommandExt;
use std::process::Stdio;

use crate::support::{Api, Dir, Served, noise};

/// Serves with no leave to write to `.cambria`: as another user, or where that can't be had, by its mode.
fn serve_read_only(dir: &Dir) -> Served {
    dir.sh(r#"cp "$CAMBRIA" "$HOME/cambria"; chmod -R a+rX "$HOME"; chmod a-w .cambria"#);
    let mut command = dir.program(dir.home().join("cambria"));
    command.args(["serve", "--listen", "127.0.0.1:0"]).stdout(Stdio::piped()).stderr(Stdio::null());
    if rustix::process::geteuid().is_root() {
        command.uid(65534).gid(65534);
    }
    let mut process = command.spawn().unwrap();
    let url = BufReader::new(process.stdout.as_mut().unwrap()).lines().next().unwrap().unwrap();
    Served { url, process }
}

#[test]
fn a_server_that_may_only_read_shows_each_checkin_at_once() {
    let dir = Dir::with(&[("a", "1")]);
    let served = serve_read_only(&dir);
    let api = Api::new(&served.url, "");
    let newest = || api.get("/log")["items"][0]["comment"].clone();
    assert_eq!(newest(), "first");
    dir.sh("chmod u+w .cambria");
    for round in 0..4 {
        dir.write("large", noise(round, 100_000));
        dir.ok(&format!("checkin -m round{round}"));
        dir.ok("gc");
        assert_eq!(newest(), format!("round{round}"));
    }
}
