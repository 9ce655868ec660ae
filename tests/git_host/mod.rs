//! A git host as a peer, and git as a client of `serve`, with real git on the other side.

mod clients;
mod crowd;
mod forge;
mod landing;
mod pull_requests;
mod servers;
mod syncing;
mod transports;

use crate::support::Dir;

/// A bare repository, a teammate who has only git, and a clone that Cambria has made.
struct Team {
    host: Dir,
    mate: Dir,
    me: Dir,
}

impl Team {
    fn new() -> Self {
        Self::cloning(|_| "../host.git".to_owned())
    }

    /// `prepare` sees the host before it is cloned, and gives its address.
    fn cloning(prepare: impl FnOnce(&Dir) -> String) -> Self {
        let me = Dir::empty();
        me.sh(
            "git init -q --bare -b main ../host.git; git clone -q ../host.git ../mate 2>/dev/null",
        );
        let team = Self { host: me.beside("host.git"), mate: me.beside("mate"), me };
        team.mate.sh("git checkout -qb main; seq 20 >a; git add a; git commit -qm first; git push -qu origin main");
        team.me.ok(&format!("clone {} .", prepare(&team.host)));
        // The queue's tests leave notes in the scratch area.
        team.me.ok("config queue.caches ~/");
        team
    }

    fn gated(test: &str) -> Self {
        let team = Self::new();
        team.me.ok(&format!("config queue.test '{test}'"));
        team
    }

    /// The teammate commits a file that is called like its message, and pushes.
    fn mate_pushes(&self, name: &str) {
        self.mate.sh(&format!(
            "git pull -q --rebase; echo {name} >{name}; git add .; git commit -qm {name}; git push -q"
        ));
    }

    /// The subjects on one of the host's branches, newest first.
    fn on_host(&self, branch: &str) -> Vec<String> {
        self.host
            .sh(&format!("git log --topo-order --format=%s {branch}"))
            .lines()
            .map(str::to_owned)
            .collect()
    }

    fn hosts_refs(&self) -> String {
        self.host.sh("git for-each-ref --format='%(refname:short)' | xargs").trim().to_owned()
    }

    fn hook(&self, name: &str, script: &str) {
        self.host.write(format!("hooks/{name}"), format!("#!/bin/sh\n{script}\n"));
        self.host.sh(&format!("chmod +x hooks/{name}"));
    }

    #[track_caller]
    fn assert_in_step(&self) {
        let commit = self.host.sh("git rev-parse main");
        assert_eq!(self.me.uuid(commit.trim()), self.me.uuid("main"));
        assert_eq!(self.me.ok("sync").lines().count(), 1);
        assert_eq!(self.me.json("sync")["host"]["pushed"], serde_json::json!([]));
    }
}

impl Dir {
    /// Checks in a file that is called like its message.
    fn works_on(&self, name: &str) -> String {
        self.checkin(name, &[(name, name)])
    }

    fn branches(&self) -> Vec<String> {
        crate::support::column(&self.json("heads"), "branch")
    }

    /// The commands that the hint of a failure names, in order.
    fn hint_of(&self, line: &str) -> Vec<String> {
        let reply: serde_json::Value =
            serde_json::from_slice(&self.run(&format!("--json {line}")).stdout).unwrap();
        let hint =
            reply["error"]["hint"].as_str().unwrap_or_else(|| panic!("`{line}` gave {reply}"));
        let named = hint.split('`').skip(1).step_by(2);
        named.filter_map(|code| Some(code.strip_prefix("cambria ")?.to_owned())).collect()
    }
}
