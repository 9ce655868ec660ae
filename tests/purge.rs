//! Erasing secrets, and living with the gaps.

use bstr::ByteSlice;
use serde_json::json;

use crate::support::{Api, Dir, noise, numbered_lines};

const SECRET: &str = "sk-4b9f1c07e2d85a63";

/// Whether the secret is in any file of `.cambria`, or can be unpacked from any zstd frame in one, or
/// from any artifact.
fn can_be_recovered(dir: &Dir) -> bool {
    let files = dir.sh("find .cambria -type f");
    let is_in_file = |file: &str| {
        let bytes = std::fs::read(dir.path.join(file)).unwrap();
        let unpacked = |at: usize| {
            let mut content = Vec::new();
            _ = std::io::copy(
                &mut zstd::Decoder::new(&bytes[at..]).unwrap().single_frame(),
                &mut content,
            );
            content
        };
        bytes.contains_str(SECRET)
            || bytes
                .find_iter([0x28, 0xb5, 0x2f, 0xfd].as_slice())
                .any(|at| unpacked(at).contains_str(SECRET))
    };
    let is_in_artifact =
        |uuid: &String| dir.run(&format!("artifact {uuid}")).stdout.contains_str(SECRET);
    files.lines().any(is_in_file)
        || dir.query("SELECT uuid FROM blob WHERE base IS NOT NULL").iter().any(is_in_artifact)
}

fn leaked() -> Dir {
    let dir = Dir::with(&[("a", "1\n")]);
    dir.checkin("slip", &[("key", &format!("{}{SECRET}\n", numbered_lines(100)))]);
    dir
}

#[test]
fn after_a_purge_no_file_of_the_repository_has_the_secret() {
    let dir = leaked();
    let served = dir.serve();
    let slip = dir.uuid("@");
    // An older, clean version becomes a delta of one with the secret.
    dir.checkin("clean", &[("key", &numbered_lines(100))]);
    dir.checkin("again", &[("key", &format!("{SECRET}\n{}", numbered_lines(100)))]);
    dir.ok("gc");
    dir.ok(&format!("grep --rev main {SECRET}"));
    dir.write("large", [&noise(1, 3 << 20)[..], SECRET.as_bytes(), &noise(2, 3 << 20)].concat());
    dir.write("wide", SECRET.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    dir.ok("capture");
    dir.ok("stash");
    let id = dir.change("edit --detach");
    let diff = format!("@@ -1 +1,2 @@\n 1\n+{SECRET}\n");
    dir.ok(&dir.appending(&id, &json!({ "op_type": "modify", "path": "a", "diff": diff })));
    Api::new(&served.url, "").ok("POST /blobs", format!("uploaded {SECRET}"));

    dir.write(".cambria/staged/key", SECRET);
    dir.fails(&format!("purge --containing {SECRET}"), "would_overwrite");
    assert!(can_be_recovered(&dir));
    let erased = dir.json(&format!("purge --containing {SECRET} --yes"))["erased"].clone();
    assert_eq!(erased.as_array().unwrap().len(), 7, "{erased}");
    assert!(!can_be_recovered(&dir) && !dir.has(".cambria/search.db"));
    assert_eq!(dir.uuid("main~2"), slip);
    assert_eq!(dir.ok("cat main~1 key"), numbered_lines(100));
    dir.fails("cat main key", "purged");
    assert!(
        dir.notices("show main").contains("key was purged")
            && dir.fails("archive main -o ../main.tar", "purged").contains("key")
    );
    ["gc --grace 0", "rebuild", "grep --rev main 1", "log -S line"]
        .iter()
        .for_each(|line| _ = dir.ok(line));
    assert_eq!(dir.json("verify")["purged"].as_array().unwrap().len(), 7);
    dir.fails(&format!("submit {id} --wait"), "wrong_state");

    // The file is still in the workspace, and doesn't get back in.
    dir.sh("touch key; $CAMBRIA capture; cp key copy");
    assert!(dir.fails("checkin -m copy", "purged").contains("copy"));
    dir.sh("rm copy");
    dir.write("large", [&noise(1, 3 << 20)[..], SECRET.as_bytes(), &noise(2, 3 << 20)].concat());
    dir.fails("capture", "purged");
    assert!(!can_be_recovered(&dir));
    dir.write("large", [noise(1, 3 << 20), noise(2, 3 << 20)].concat());
    dir.ok("checkin -m 'without it'");
    dir.ok("verify");
}

#[test]
fn a_path_takes_its_versions_and_their_diffs_and_what_history_needs_stays() {
    let dir = leaked();
    let id = dir.change("edit --detach");
    dir.ok(&dir.appending(&id, &json!({ "op_type": "modify", "path": "key", "diff": format!("@@ -101 +101 @@\n-{SECRET}\n+gone\n") })));
    assert_eq!(dir.json("purge key --dry-run")["erased"].as_array().unwrap().len(), 3);
    assert_eq!(dir.json("purge key --rev main --yes")["erased"].as_array().unwrap().len(), 2);
    assert!(!can_be_recovered(&dir) && dir.ok(&format!("change cat {id} key")).ends_with("gone\n"));
    dir.fails("purge never --yes", "not_found");
    dir.fails("purge --uuid main --yes", "forbidden");
    dir.checkin(SECRET, &[("a", "2\n")]);
    dir.fails(&format!("purge --containing {SECRET} --yes"), "incomplete");
    dir.ok("verify");
}

#[test]
fn a_gap_is_reported_and_is_no_edit_until_it_is_forgotten() {
    let dir = leaked();
    dir.ok("purge key --yes");
    let served = dir.serve();
    let notices = dir.notices(&format!("clone {} ../clone", served.url));
    assert!(
        notices.contains("without their content") && notices.contains("key isn't here"),
        "{notices}"
    );
    let clone = dir.beside("clone");
    assert!(!clone.has("key") && clone.notices("verify").contains("was purged"));
    clone.assert_clean();
    clone.checkin("more", &[("a", "2\n")]);
    assert_eq!(clone.ok("ls"), "a\nkey\n");

    clone.ok("checkout -b side main~2");
    clone.checkin("aside", &[("b", "")]);
    clone.ok("merge main --no-commit");
    clone.ok("checkin -m merged");
    assert_eq!(clone.ok("ls"), "a\nb\nkey\n");
    clone.ok("forget key");
    clone.ok("checkin -m drop");
    assert_eq!(clone.ok("ls"), "a\nb\n");

    clone.sh("git init -q ../git");
    assert!(clone.fails("export ../git", "purged").contains("key"));
    dir.ok("config queue.test '! test -e key'");
    let id = dir.submitted("c", "3");
    dir.ok(&format!("submit {id} --wait"));
}

#[test]
fn a_peer_keeps_its_copy_and_later_syncs_go_on_without_bringing_it_back() {
    let (dir, large) =
        (leaked(), [&noise(1, 3 << 20)[..], SECRET.as_bytes(), &noise(2, 3 << 20)].concat());
    dir.write("large", &large);
    dir.ok("checkin -m large");
    let peer = dir.cloned(".", "peer");
    dir.ok("purge key large --yes");
    let (served, late) = (dir.serve(), dir.cloned(".", "late"));

    peer.sh("mkdir moved; cp key large moved");
    peer.write("large", large.replace(SECRET, ""));
    peer.checkin("mend", &[("key", &numbered_lines(100))]);
    peer.ok(&format!("sync {}", served.url));
    assert!(!can_be_recovered(&dir) && peer.ok("cat main~1 key").contains(SECRET));
    assert_eq!(dir.ok("cat main key"), numbered_lines(100));
    assert!(dir.run("cat main large").stdout == large.replace(SECRET, ""));
    dir.ok("verify");

    // Nobody there said that it must stay out.
    late.ok("pull ../peer");
    assert!(late.ok("cat main~1 key").contains(SECRET));
    assert_eq!(late.json("verify")["purged"], json!([]));
}

/// A version of the file with the secret, which differs from the others in one line.
fn key(edition: &str) -> String {
    format!("{}{SECRET}\n{edition}\n", numbered_lines(40))
}

#[test]
fn a_path_takes_the_versions_under_its_other_names_wherever_they_are_kept() {
    let dir = Dir::with(&[("a", "1\n"), ("first", &key("made"))]);
    dir.checkin("edit", &[("first", &key("edited"))]);
    dir.write("first", key("stashed"));
    dir.ok("stash");
    dir.write("first", key("set aside"));
    dir.ok("restore first");
    dir.ok("checkout main ../part");
    let part = dir.beside("part");
    part.write("first", key("carried"));
    part.ok("workspace narrow a");
    let id = dir.change("move --detach");
    let diff = "@@ -41,2 +41,2 @@\n SECRET\n-edited\n+by an agent\n".replace("SECRET", SECRET);
    let rename =
        json!({ "op_type": "rename", "old_path": "first", "path": "agents", "diff": diff });
    dir.ok(&dir.appending(&id, &rename));

    dir.ok("checkout -b side");
    dir.sh("mv first sideways");
    dir.checkin("move", &[]);
    dir.checkin("edit", &[("sideways", &key("on a branch"))]);
    dir.ok("checkout main");
    dir.sh("rm first");
    dir.checkin("move and edit", &[("second", &key("moved"))]);
    dir.sh("mkdir deploy; mv second deploy/last");
    dir.checkin("move", &[]);
    dir.checkin("take the old name", &[("first", "another file\n")]);
    dir.checkin("go on with it", &[("first", "another file, edited\n")]);

    let said = dir.notices("purge deploy/last --dry-run");
    assert!(said.contains("takes in agents, first, second, sideways"), "{said}");
    dir.ok("purge deploy/last --yes");
    assert!(!can_be_recovered(&dir));
    assert_eq!(
        dir.ok("cat main~1 first") + &dir.ok("cat main first"),
        "another file\nanother file, edited\n"
    );
    dir.ok("verify");
}

#[test]
fn a_file_that_only_looks_like_the_purged_one_is_named_and_left() {
    let dir = Dir::with(&[("key", &key("made"))]);
    dir.checkin("copy", &[("copy", &key("made"))]);
    dir.checkin("edit the copy", &[("copy", &key("copied"))]);
    assert!(dir.notices("purge key --dry-run").contains("copy once had the same content"));
    dir.sh("rm key");
    dir.checkin("replace", &[("example", &numbered_lines(40))]);
    assert!(dir.fails("purge key --yes", "incomplete").contains("example"));
    dir.fails("cat main~1 key", "purged");
    assert_eq!(dir.ok("cat main example"), numbered_lines(40));
    dir.ok("purge copy --yes");
    assert!(!can_be_recovered(&dir));
}

#[test]
fn a_path_takes_the_conflicts_that_the_queue_stored_and_names_the_tests_that_printed_it() {
    let dir = Dir::with(&[("key", &key("made"))]);
    dir.submitted("key", &key("one"));
    let conflicting = dir.submitted("key", &key("other"));
    dir.ok("queue run --until-empty");
    assert_eq!(dir.fate(&conflicting), "conflict");
    dir.ok("purge key --yes");
    assert!(!can_be_recovered(&dir));

    dir.ok("config queue.test 'cat token'");
    let id = dir.submitted("token", &format!("{SECRET}\n"));
    dir.ok("queue run --until-empty");
    assert!(dir.notices("purge token --yes").contains(&format!("test output of the change {id}")));
}

#[test]
fn text_is_found_as_json_and_messages_spell_it_and_what_stays_is_named() {
    let dir =
        Dir::with(&[("windows", "BEGIN\r\n\"k\"\r\n"), ("json", r#"{"key": "BEGIN\n\"k\""}"#)]);
    let purge = "purge --containing 'BEGIN\n\"k\"' --yes";
    assert_eq!(dir.json(purge)["erased"].as_array().unwrap().len(), 2);
    let id = dir.change("edit --detach");
    let noted =
        json!({ "op_type": "delete", "path": "json", "metadata": { "was": "BEGIN\n\"k\"" } });
    dir.ok(&dir.appending(&id, &noted));
    assert_eq!(dir.json(purge)["redacted"][0], "an operation's metadata");
    assert_eq!(dir.json("op log")[0]["metadata"], json!({ "was": "[purged]" }));
    assert!(dir.database().execute("UPDATE op SET metadata = '{}'", []).is_err());
    dir.ok("checkin --allow-empty -m 'BEGIN\n\"k\"'");
    assert!(dir.fails(purge, "incomplete").contains("in a message"));
}
