//! A real forge: Gitea, with a protected branch, LFS, and pull requests that are merged each way.
//! scripts/soak names its program in `GITEA`; without that there is nothing to run.

use std::os::unix::process::CommandExt;
use std::process::Stdio;

use serde_json::{Value, json};

use super::servers::{Daemon, free_port};
use crate::support::{Dir, noise, wait_until};

const PASSWORD: &str = "not-a-secret-1";
const NOBODY: u32 = 65534;

struct Gitea {
    address: String,
    _daemon: Daemon,
}

impl Gitea {
    fn start(dir: &Dir, program: &str) -> Self {
        let port = free_port();
        let home = dir.home().join("gitea");
        dir.write(
            home.join("custom/conf/app.ini"),
            format!(
                "[server]\nHTTP_ADDR = 127.0.0.1\nHTTP_PORT = {port}\nROOT_URL = http://127.0.0.1:{port}/\n\
                 DISABLE_SSH = true\nLFS_START_SERVER = true\nOFFLINE_MODE = true\n\
                 [database]\nDB_TYPE = sqlite3\n[security]\nINSTALL_LOCK = true\n\
                 [cron.update_checker]\nENABLED = false\n"
            ),
        );
        // Gitea refuses to run as root.
        let is_root = rustix::process::geteuid().is_root();
        if is_root {
            dir.sh(&format!("chmod 755 ~; chown -R {NOBODY}:{NOBODY} ~/gitea"));
        }
        let gitea = |line: &str| {
            let mut command = dir.program(program);
            command.args(line.split(' ')).current_dir(&home).stdout(Stdio::null());
            command.env("HOME", &home).env("GITEA_WORK_DIR", &home).env("USER", "nobody");
            if is_root {
                command.uid(NOBODY).gid(NOBODY);
            }
            command
        };
        let user = format!(
            "admin user create --username dev --password {PASSWORD} --email dev@example.org"
        );
        assert!(
            gitea("migrate").status().unwrap().success()
                && gitea(&user).status().unwrap().success()
        );
        let forge = Self {
            address: format!("127.0.0.1:{port}"),
            _daemon: Daemon(gitea("web").spawn().unwrap()),
        };
        wait_until("Gitea's start", || {
            forge.post("user/repos", json!({ "name": "project" })).is_some()
        });
        forge
    }

    fn post(&self, route: &str, body: Value) -> Option<Value> {
        let request = reqwest::blocking::Client::new()
            .post(format!("http://{}/api/v1/{route}", self.address));
        let request =
            request.basic_auth("dev", Some(PASSWORD)).header("content-type", "application/json");
        let reply = request.body(body.to_string()).send().ok()?.error_for_status().ok()?;
        Some(serde_json::from_str(&reply.text().ok()?).unwrap_or_default())
    }
}

#[test]
fn changes_land_by_push_and_then_by_every_kind_of_pull_request() {
    let Ok(program) = std::env::var("GITEA") else { return };
    let me = Dir::empty();
    let forge = Gitea::start(&me, &program);
    let url = format!("http://{}/dev/project", forge.address);
    me.sh(&format!(
        "git lfs install --skip-repo; git config --global credential.helper store
         echo http://dev:{PASSWORD}@{} >~/.git-credentials
         git init -qb main ../mate; cd ../mate; git lfs track '*.bin'; git add .; git commit -qm first
         git remote add origin {url}; git push -qu origin main",
        forge.address
    ));
    me.ok(&format!("clone {url} ."));
    me.ok("config queue.test true");
    me.ok("config queue.push true");
    let mate = me.beside("mate");
    let has_arrived = |file: &str, from: &Dir| {
        mate.sh(&format!("git pull -q; cmp {file} {}/{file}", from.path.display()))
    };
    me.write("pushed.bin", noise(0, 5000));
    me.ok("submit -m Pushed --wait");
    has_arrived("pushed.bin", &me);

    forge.post("repos/dev/project/branch_protections", json!({ "rule_name": "main" })).unwrap();
    for (style, seed) in ["merge", "squash", "rebase", "rebase-merge"].into_iter().zip(1..) {
        let (agent, id) = me.agent(style);
        let file = format!("{style}.bin");
        agent.write(&file, noise(seed, 5000));
        assert!(agent.run("submit --wait").status.code() == Some(1));
        assert!(agent.ok("change show").contains("protected branch"));
        let link = agent.json("push --change")["host"]["link"].take();
        assert!(link.as_str().unwrap().starts_with(&url), "{link}");
        let request = json!({ "head": format!("cambria/{id}"), "base": "main", "title": style });
        let number = forge.post("repos/dev/project/pulls", request).unwrap()["number"].take();
        // It can be merged only once Gitea has checked that in the background.
        wait_until("the merge", || {
            std::thread::sleep(std::time::Duration::from_millis(200));
            let how = json!({ "Do": style, "delete_branch_after_merge": true });
            forge.post(&format!("repos/dev/project/pulls/{number}/merge"), how).is_some()
        });
        assert_eq!(me.json("sync")["host"]["landed"], json!([id]), "{style}");
        me.ok("update");
        has_arrived(&file, &me);
    }
}
