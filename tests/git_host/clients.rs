//! Plain git as a client of `serve`.

use crate::support::{Dir, Served, column, noise, text};

struct Site {
    hub: Dir,
    /// A git clone, whose token may write.
    clone: Dir,
    served: Served,
    reader: String,
}

impl Site {
    fn new() -> Self {
        let hub = Dir::with(&[("a", "1")]);
        hub.checkin("second", &[("a", "2")]);
        hub.ok("tag v1 -m One");
        let [writer, reader] =
            ["dev", "ci --role read"].map(|it| hub.ok(&format!("token add {it}")));
        let site = Self { served: hub.serve(), clone: hub.beside("clone"), hub, reader };
        site.hub.sh(&format!("git clone -q {} ../clone", site.url(&writer)));
        site
    }

    fn url(&self, token: &str) -> String {
        self.served.url.replace("//", &format!("//any:{}@", token.trim()))
    }

    /// All that a script in the clone printed, and whether it worked.
    fn tries(&self, script: &str) -> (bool, String) {
        let done = self
            .clone
            .program("sh")
            .args(["-ec", script])
            .env("GIT_TERMINAL_PROMPT", "0")
            .output()
            .unwrap();
        (done.status.success(), text(&[done.stdout, done.stderr].concat()))
    }

    #[track_caller]
    fn refuses(&self, script: &str, words: &str) -> String {
        let (works, said) = self.tries(script);
        assert!(!works && said.contains(words), "{script}: {said}");
        said
    }

    fn commit(&self, name: &str) {
        self.clone.sh(&format!("echo {name} >{name}; git add .; git commit -qm {name}"));
    }
}

#[test]
fn git_clones_and_fetches_in_every_way_with_a_token() {
    let site = Site::new();
    let url = site.url(&site.reader);
    for (at, flags) in ["", "--depth 1", "--filter=blob:none", "--filter=tree:0"].iter().enumerate()
    {
        for version in [0, 2] {
            let git = format!("git -c protocol.version={version}");
            let place = format!("../copy-{at}-{version}");
            let got = site.hub.sh(&format!(
                "{git} clone -q {flags} {url} {place}; cd {place}; git fsck; cat a; git describe"
            ));
            assert_eq!(got, "2v1\n", "{flags}");
        }
    }
    site.hub.checkin("third", &[("a", "3")]);
    assert_eq!(site.hub.sh("cd ../copy-2-2; git pull -q; cat a; git show HEAD~2:a"), "31");
    site.refuses(
        &format!("git ls-remote {}", site.url("wrong")),
        "a token of this server's as the password",
    );
    site.refuses(&format!("git push {url} main:other"), "may only read");
    // Git's help must not turn a clone that lacks its token into one of another kind.
    site.hub.sh(&format!("git config --global url.{url}.insteadOf {}", site.served.url));
    site.hub.fails(&format!("clone {} ../other", site.served.url), "unauthorized");
}

#[test]
fn nothing_private_amended_refused_or_purged_can_be_had_by_its_id() {
    let site = Site::new();
    let hub = &site.hub;
    hub.ok("config git.enabled false");
    hub.checkin("slip", &[("amended", "first secret")]);
    let amended = site.clone.sh("git fetch -q; git rev-parse origin/main origin/main:amended");
    hub.sh("rm amended");
    hub.ok("checkin --amend --allow-empty -m mended");
    hub.checkin("leak", &[("purged", "second secret")]);
    let purged = site.clone.sh("git fetch -q; git rev-parse origin/main:purged");
    hub.sh("rm purged");
    hub.checkin("gone", &[]);
    hub.ok("purge purged --yes");
    hub.ok("checkout -b mine --private");
    hub.checkin("private", &[("private", "third secret")]);
    let private = hub.sh("git hash-object private");
    site.commit("refused");
    site.refuses("git push origin HEAD:refs/notes/x", "only branches and tags");
    let refused = site.clone.sh("git rev-parse HEAD HEAD:refused");

    let url = site.url(&site.reader);
    for id in [amended, purged, private, refused].concat().lines() {
        site.refuses(
            &format!("rm -rf ../empty; git init -q ../empty; git -C ../empty fetch {url} {id}"),
            "not our ref",
        );
    }
    assert!(!site.clone.sh("git ls-remote origin").contains("mine"));
    site.refuses(&format!("git clone {url} ../whole"), "was purged");
    site.clone.sh(&format!(
        "git clone -q --depth 1 {url} ../shallow; git clone -q --filter=blob:none {url} ../lazy"
    ));
}

#[test]
fn a_commit_that_the_client_doesnt_have_cant_be_published_by_its_id() {
    let site = Site::new();
    site.hub.checkin("slip", &[("key", "secret")]);
    let commit = site.clone.sh("git ls-remote origin main | cut -f1");
    site.hub.ok("reset --hard @~");
    let line = format!("{} {} refs/heads/stolen\0report-status", "0".repeat(40), commit.trim());
    let token = site.hub.ok("token add thief");
    let headers = [
        ("content-type", "application/x-git-receive-pack-request"),
        ("authorization", &format!("Bearer {}", token.trim())),
    ];
    let url = format!("{}/git-receive-pack", site.served.url);
    let send = |body: String| {
        let request =
            headers.iter().fold(reqwest::blocking::Client::new().post(&url), |it, (key, value)| {
                it.header(*key, *value)
            });
        request.body(body).send().unwrap()
    };
    assert!(
        send(format!("{:04x}{line}0000", line.len() + 4))
            .text()
            .unwrap()
            .contains("ng refs/heads/stolen")
    );
    assert_eq!(site.hub.branches(), ["main"]);
    for nonsense in ["", "zzzz", "0002", "0008abcd0000", "ffff"] {
        assert_eq!(send(nonsense.into()).status(), 400, "{nonsense}");
    }
}

#[test]
fn a_push_makes_moves_and_deletes_open_branches_and_tags() {
    let site = Site::new();
    site.clone.write("large", noise(1, 3 << 20));
    site.commit("one");
    site.clone.sh("git tag -am Two v2; git push -q origin main main:topic v2");
    assert_eq!(site.hub.messages("topic"), ["one", "second", "first"]);
    assert_eq!(site.hub.uuid("v2"), site.hub.uuid("main"));
    site.refuses("git push origin main:topic/inner", "beside refs/heads/topic");
    site.clone.sh(
        "git commit -q --amend -m again; git tag -f v2; git push -qf origin main v2 :topic :v1",
    );
    assert_eq!(site.hub.messages("v2"), ["again", "second", "first"]);
    assert_eq!(
        (site.hub.branches(), column(&site.hub.json("tag"), "name")),
        (vec!["main".to_owned()], vec!["v2".to_owned()])
    );
    assert_eq!(
        site.clone.sh("git ls-remote origin main | cut -f1"),
        site.clone.sh("git rev-parse HEAD")
    );
    site.hub.ok("verify");
}

#[test]
fn a_push_to_a_gated_branch_names_the_command_that_lands_it() {
    let site = Site::new();
    site.hub.ok("config queue.test 'test ! -e bad'");
    site.clone
        .sh("echo 1 >good; git add .; git commit -qm good --author 'Author <author@example.org>'");
    let said = site.refuses("git push", "gated");
    site.refuses("git push origin :main", "gated");
    site.clone.sh(said.split('`').nth(1).unwrap());
    site.hub.ok("queue run --until-empty");
    let landed = &site.hub.json("log main")[0];
    assert_eq!(
        (&landed["comment"], &landed["user"]),
        (&"good".into(), &"Author <author@example.org>".into())
    );
    site.clone.sh(
        "git pull -q --rebase; git diff --quiet origin/main; test -z \"$(git log origin/main..)\"",
    );
}

#[test]
fn a_push_for_a_branch_is_a_new_version_only_of_the_same_work() {
    let site = Site::new();
    let versions = || {
        let changes = site.hub.json("change list");
        let mut versions: Vec<_> = changes
            .as_array()
            .unwrap()
            .iter()
            .map(|it| format!("{} v{}", it["title"].as_str().unwrap(), it["version"]))
            .collect();
        versions.sort();
        versions
    };
    let push =
        |options: &str| site.clone.sh(&format!("git push -q origin HEAD:refs/for/main {options}"));
    site.refuses("git push origin HEAD:refs/for/main", "already");
    site.commit("one");
    push("");
    push("");
    site.clone.sh("echo mended >one; git commit -qa --amend -m Reworded");
    push("");
    site.commit("more");
    push("");
    site.hub.checkin("third", &[("a", "3")]);
    site.clone.sh("git pull -q --rebase");
    push("");
    assert_eq!(versions(), ["one v4"]);
    let id = site.hub.json("change list")[0]["id"].as_str().unwrap().to_owned();
    assert_eq!(site.hub.ok(&format!("change diff {id} --name-only")), "more\none\n");

    site.commit("two");
    push("-o new");
    site.clone.sh("git reset -q --hard origin/main");
    site.commit("other");
    push("");
    assert_eq!(versions(), ["Reworded v1", "one v4", "other v1"]);
    site.refuses("git push origin HEAD:refs/for/main -o sumbit", "no push option");
    site.refuses("git push origin HEAD:refs/for/mian", "no branch");
    let stranger = site.url(&site.hub.ok("token add stranger"));
    site.refuses(
        &format!("git push {stranger} HEAD:refs/for/main -o change={id}"),
        "belongs to dev",
    );
}
