//! The user's own credentials and settings reach the host, and LFS content travels.

use super::Team;
use super::servers::{http_backend, sshd};
use crate::support::{has_tool, noise};

fn goes_both_ways(team: &Team) {
    team.mate_pushes("theirs");
    team.me.works_on("ours");
    team.me.ok("sync");
    team.assert_in_step();
    team.me.ok("config queue.push true");
    team.me.submitted("landed", "1");
    team.me.ok("queue run --until-empty");
    assert_eq!(team.on_host("main")[0], "landed");
}

#[test]
fn over_http_with_a_credential_helper() {
    let helper = r#"git config --global credential.helper '!f() { echo username=dev; echo password=$(cat ~/password); }; f'"#;
    let mut address = String::new();
    let team = Team::cloning(|host| {
        host.sh(&format!("echo right >~/password; {helper}"));
        address = http_backend(host, "right");
        // With no `.git` at its end, only its answer shows whose it is.
        format!("http://{address}/host")
    });
    goes_both_ways(&team);
    team.me.write("../password", "wrong");
    assert!(team.me.fails("sync", "network").contains("Authentication failed"));
    let said = team.me.ok(&format!("sync http://dev:right@{address}/host.git --once"));
    assert!(said.contains(&address) && !said.contains("right"), "{said}");
}

#[test]
fn over_ssh_with_the_users_settings() {
    if !has_tool("sshd") {
        return;
    }
    let mut daemon = None;
    let team = Team::cloning(|host| {
        daemon = Some(sshd(host));
        format!("forge:{}", host.path.display())
    });
    goes_both_ways(&team);
    team.me.sh(": >~/key.pub");
    assert!(team.me.fails("sync", "network").contains("Permission denied"));
}

#[test]
fn lfs_content_goes_with_a_landing_and_comes_with_a_pull() {
    let team = Team::cloning(|host| {
        host.sh("git lfs install --skip-repo");
        format!("file://{}", host.path.display())
    });
    team.mate.write("theirs.bin", noise(1, 5000));
    team.mate.sh("git lfs track '*.bin'; git add .; git commit -qm large; git push -q");
    team.me.ok("pull");
    team.me.sh("mv ../host.git ../away");
    team.me.ok("update");
    team.me.sh("cmp theirs.bin ../mate/theirs.bin; mv ../away ../host.git");

    team.me.ok("config queue.push true");
    team.me.write("ours.bin", noise(2, 5000));
    team.me.ok("submit -m ours --wait");
    assert!(team.host.sh("git show main:ours.bin").starts_with("version https://git-lfs"));
    team.mate.sh("git pull -q; cmp ours.bin ../work/ours.bin");

    // A pointer must never get there without its content.
    team.me.checkin("lost", &[("lost.bin", "lost")]);
    team.me.sh("rm -r .git/lfs/objects lost.bin");
    assert!(team.me.fails("push --no-verify", "incomplete").contains("git lfs push"));
    assert_eq!(team.on_host("main")[0], "ours");
}
