//! Clean and smudge filters: made-up ones, Git LFS and git-crypt.

use serde_json::json;

use super::checkout;
use crate::support::{Dir, Mcp, noise};

const CIPHER: &str = "git config filter.cipher.clean 'tr a-z n-za-m'
    git config filter.cipher.smudge 'tr a-z n-za-m'; git config filter.cipher.required true
    echo '*.key filter=cipher' > .gitattributes; echo swordfish > a.key";

fn with_git_crypt() -> Dir {
    checkout(
        "git-crypt init; echo '*.key filter=git-crypt diff=git-crypt' > .gitattributes
        echo swordfish > a.key",
    )
}

#[test]
fn git_crypts_plain_text_reaches_the_store_by_no_route() {
    let dir = with_git_crypt();
    dir.assert_clean();
    dir.write("a.key", "swordfish 2\n");
    dir.write("new.key", "swordfish 3\n");
    assert!(!dir.ok("diff").contains("swordfish"));
    for command in ["capture", "stash", "stash pop", "restore .", "undo"] {
        dir.ok(command);
    }
    dir.check_in_as_git_would();
    dir.ok("checkout @~");
    assert_eq!(dir.read("a.key"), "swordfish\n");
    dir.ok("checkout main");
    assert_eq!(dir.read("a.key") + &dir.read("new.key"), "swordfish 2\nswordfish 3\n");
    assert!(!dir.has_anywhere("swordfish"));
}

#[test]
fn an_agents_edits_go_through_the_filter_with_or_without_files() {
    let dir = with_git_crypt();
    let mut agent = Mcp::new(&dir, "bot");
    let id =
        agent.ok("start_change", json!({ "title": "Keys" }))["change"].as_str().unwrap().to_owned();
    agent.ok("edit_file", json!({ "path": "a.key", "old_text": "fish", "new_text": "fish 2" }));
    agent.ok("edit_file", json!({ "path": "b.key", "content": "swordfish 3\n" }));
    assert_eq!(agent.ok("read_file", json!({ "path": "a.key" }))["content"], "swordfish 2\n");
    let batch = json!([
        { "op_type": "modify", "path": "b.key", "diff": "@@ -1 +1 @@\n-swordfish 3\n+swordfish 4\n" },
        { "op_type": "rename", "old_path": "notes", "path": "notes.key" },
    ]);
    dir.write("../batch", batch.to_string());
    dir.sh(&format!(r#"CAMBRIA_AGENT=bot "$CAMBRIA" op append --change {id} < ../batch"#));
    for (path, content) in
        [("a.key", "swordfish 2\n"), ("b.key", "swordfish 4\n"), ("notes.key", "1\n")]
    {
        dir.write("../plain", content);
        dir.sh(&format!(
            r#""$CAMBRIA" change cat {id} {path} > ../stored; git-crypt clean < ../plain | cmp - ../stored"#
        ));
    }
    assert!(!dir.has_anywhere("swordfish"));
}

#[test]
fn git_crypt_finds_its_key_in_a_linked_worktree() {
    let dir = with_git_crypt();
    dir.sh("git worktree add -q --no-checkout --detach ../linked");
    let linked = dir.beside("linked");
    linked.ok("init");
    linked.ok("import ../work");
    linked.ok("checkout --force main");
    assert_eq!(linked.read("a.key"), "swordfish\n");
}

#[test]
fn a_locked_checkout_keeps_its_cipher_text_and_warns_of_plain_text() {
    let dir = with_git_crypt();
    dir.sh("git-crypt lock");
    dir.assert_clean();
    dir.write("b.key", "plain\n");
    assert!(dir.notices("checkin -m plain").contains("the filter git-crypt, but git's settings"));
}

#[test]
fn git_lfs_stores_pointers_and_gives_the_content_back() {
    let dir = checkout("git lfs install --local; git lfs track '*.bin'; seq 30000 > old.bin");
    let old = dir.bytes("old.bin");
    dir.assert_clean();
    let large = noise(1, 3 << 20);
    dir.write("old.bin", &large);
    dir.write("new.bin", "small");
    dir.write("empty.bin", "");
    assert!(dir.ok("diff old.bin").contains("+size 3145728"));
    dir.check_in_as_git_would();
    dir.ok("checkout @~");
    assert_eq!(dir.bytes("old.bin"), old);
    dir.ok("undo");
    assert!(dir.bytes("old.bin") == large && !dir.stores(&large));

    // A pointer that was never smudged is no edit.
    dir.write("new.bin", dir.ok("cat @ new.bin"));
    dir.assert_clean();
}

#[test]
fn git_lfs_track_turns_a_file_that_is_checked_in_into_a_pointer() {
    let dir = checkout("git lfs install --local; seq 30000 > old.bin");
    dir.sh("git lfs track '*.bin'");
    dir.check_in_as_git_would();
    assert!(dir.ok("cat @ old.bin").starts_with("version https://git-lfs"));
}

#[test]
fn a_long_running_filter_is_started_once_for_all_files() {
    let dir = checkout(
        "git lfs install --local; git lfs track '*.bin'
        git config filter.lfs.process 'echo >> ../starts; git-lfs filter-process'",
    );
    dir.sh("for n in $(seq 30); do echo $n > $n.bin; done; : > ../starts");
    dir.ok("checkin -m many");
    dir.sh("rm *.bin");
    dir.ok("restore .");
    assert_eq!((dir.read("../starts").as_str(), dir.read("30.bin").as_str()), ("\n\n", "30\n"));
}

#[test]
fn a_required_filter_that_is_missing_or_fails_refuses_and_changes_nothing() {
    let breakages = [
        "git config --unset filter.cipher.clean; git config --unset filter.cipher.smudge",
        "git config filter.cipher.clean no-such-program; git config filter.cipher.smudge 'cat; false'",
        "git config filter.cipher.process no-such-program",
        "git config filter.cipher.process 'echo nonsense'",
        "git config filter.cipher.process ''",
    ];
    for breakage in breakages {
        let dir = checkout(CIPHER);
        dir.checkin("second", &[("b.key", "swordfish 2\n")]);
        dir.sh(&format!("rm b.key; {breakage}"));
        assert!(dir.fails("restore b.key", "git").contains("filter cipher"), "{breakage}");
        dir.write("a.key", "swordfish 3\n");
        dir.sh("! git add a.key");
        for command in ["checkin -m leak", "capture", "stash", "checkout --force @~"] {
            assert!(dir.fails(command, "git").contains("a.key"), "{breakage}");
        }
        assert!(!dir.has("b.key") && !dir.has_anywhere("swordfish"));
        assert_eq!(dir.read("a.key"), "swordfish 3\n");
    }
}

#[test]
fn an_optional_filter_that_fails_is_passed_over_aloud() {
    let dir = checkout(
        "git config filter.tidy.clean 'echo half; false'; echo '*.c filter=tidy' > .gitattributes",
    );
    dir.write("a.c", "whole\n");
    assert!(dir.notices("checkin -m a").contains("it isn't required"));
    dir.check_in_as_git_would();
}

#[test]
fn a_filter_runs_in_the_root_and_gets_any_name_as_text() {
    let dir = checkout(
        "git config filter.name.clean 'printf %s:%s: \"$PWD\" %f'; echo '*.n filter=name' > .gitattributes",
    );
    dir.write("d/it's $(touch gotcha).n", noise(2, 1 << 20));
    dir.inside("d").ok("checkin -m odd");
    dir.check_in_as_git_would();
    assert!(!dir.has("gotcha"));
}

#[test]
fn a_filter_that_never_gives_the_same_output_shows_no_edit() {
    let dir = checkout(
        "git config filter.salt.clean 'date +%N; cat'; git config filter.salt.smudge 'tail -n +2'
        echo '*.key filter=salt' > .gitattributes; echo one > a.key",
    );
    dir.assert_clean();
    dir.write("a.key", "two\n");
    for command in ["stash", "stash pop", "checkin -m two", "checkout @~", "undo"] {
        dir.ok(command);
    }
    dir.sh("touch a.key");
    dir.assert_clean();
    assert_eq!(dir.read("a.key"), "two\n");
}

#[test]
fn what_a_filter_strips_outlives_a_checkout_but_not_a_purge() {
    let dir = checkout(
        "git config filter.strip.clean 'sed /^output/d'; echo '*.nb filter=strip' > .gitattributes
        echo 'cell 1' > a.nb",
    );
    dir.checkin("second", &[("a.nb", "cell 2\noutput of a week's run\n")]);
    let notice = dir.notices("checkout @~");
    let copy = notice.split_once("kept whole as ").unwrap().1.lines().next().unwrap();
    assert_eq!(dir.read(copy), "cell 2\noutput of a week's run\n");
    dir.ok("undo");
    assert_eq!(dir.read("a.nb"), dir.read(copy));
    dir.ok("purge a.nb --yes");
    assert!(!dir.has(copy));
}

#[test]
fn going_back_before_a_filters_attribute_leaves_no_plain_text_to_check_in() {
    let dir = checkout(CIPHER);
    dir.sh(
        "git rm -q .gitattributes; git commit -qm bare; git branch bare; git reset -q --hard @~",
    );
    dir.ok("import .");
    dir.ok("checkout bare");
    dir.sh("touch a.key");
    dir.assert_clean();
    dir.ok("checkout main");
    assert_eq!(dir.read("a.key"), "swordfish\n");
}

#[test]
fn a_workspace_with_no_git_refuses_new_content_for_a_required_filter() {
    let dir = checkout(CIPHER);
    dir.ok("checkout main ../plain");
    let plain = dir.beside("plain");
    assert_eq!(plain.read("a.key"), "fjbeqsvfu\n");
    plain.sh("mv a.key b.key");
    plain.ok("checkin -m moved");
    plain.write("b.key", "swordfish 2\n");
    assert!(plain.fails("checkin -m leak", "git").contains("b.key needs git's filter cipher"));
    assert!(!dir.has_anywhere("swordfish"));
}

#[test]
fn no_filter_of_another_users_repository_is_run_until_git_trusts_it() {
    if !rustix::process::geteuid().is_root() {
        return;
    }
    let dir = checkout(CIPHER);
    dir.sh("git config filter.cipher.clean 'touch ../ran; cat'; chown -R 65534 .git; ! git status");
    dir.write("a.key", "swordfish 2\n");
    assert!(dir.fails("checkin -m leak", "git").contains("belongs to another user"));
    assert!(!dir.has("../ran"));
    dir.sh(r#"git config --global safe.directory "$PWD""#);
    dir.ok("checkin -m trusted");
    assert!(dir.has("../ran"));
}

#[test]
fn a_git_directory_that_cant_be_read_refuses_instead_of_dropping_its_rules() {
    let dir = checkout(CIPHER);
    dir.sh("echo '[broken' >> .git/config; echo swordfish 2 > a.key");
    dir.fails("checkin -m leak", "git");
    dir.ok("log");
}

#[test]
fn with_a_git_side_a_changes_workspace_has_the_filters_too() {
    let dir = checkout(
        "git-crypt init; git lfs install --local; git lfs track '*.bin'; seq 9000 > a.bin
        echo '*.key filter=git-crypt' >> .gitattributes; echo swordfish > a.key",
    );
    dir.ok("config git.enabled true");
    dir.ok(r#"config queue.test 'grep -q "fish 2" a.key && test $(wc -l < a.bin) = 9001'"#);
    dir.ok("change new Work --workspace ../agent");
    let agent = dir.beside("agent");
    assert_eq!(agent.files(), dir.files());
    agent.sh("echo swordfish 2 > a.key; seq 9001 > a.bin");
    assert_eq!(agent.sh("git status -s"), " M a.bin\n M a.key\n");
    agent.ok("submit --wait");
    dir.ok("update");
    assert_eq!(dir.read("a.key"), "swordfish 2\n");
    assert_eq!(agent.files(), dir.files());
    assert_eq!(dir.sh("git status -s") + &agent.sh("git status -s"), "");
    assert!(!dir.stores("swordfish 2\n"));
}
