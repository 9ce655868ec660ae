//! Diffs as tools, people and agents write them are applied as meant, or refused whole.

use regex::Regex;
use serde_json::{Value, json};

use crate::support::{Dir, rounds, seeded};

const FILE: &str = "a\nb\nc\n\nd\ne\nf\n";
const HEADER: &str = "--- a/file\n+++ b/file\n";
/// Makes `b` a capital.
const HUNK: &str = "@@ -1,3 +1,3 @@\n a\n-b\n+B\n c\n";

/// One change, in which each diff gets a new file to work on.
struct Bench {
    dir: Dir,
    change: String,
    files: usize,
}

impl Bench {
    fn new() -> Self {
        let dir = Dir::with(&[("first", "")]);
        Self { change: dir.change("patches --detach"), dir, files: 0 }
    }

    fn operations(&mut self, old: &str, diff: &str) -> [Value; 2] {
        self.files += 1;
        let path = self.files.to_string();
        [
            json!({ "op_type": "create", "path": path, "content": old }),
            json!({ "op_type": "modify", "path": path, "diff": diff }),
        ]
    }

    /// Each case is a file, a diff, and what that must make of it.
    #[track_caller]
    fn assert_applied<S: AsRef<str>>(&mut self, cases: &[[S; 3]]) {
        let batch: Vec<_> = cases
            .iter()
            .flat_map(|[old, diff, _]| self.operations(old.as_ref(), diff.as_ref()))
            .collect();
        let reply = self.dir.json(&self.dir.appending(&self.change, &batch.into()));
        for (at, [_, diff, new]) in cases.iter().enumerate() {
            let wanted = crate::support::id(new.as_ref()).to_string();
            assert_eq!(
                reply["operations"][2 * at + 1]["content_hash"],
                wanted,
                "{:?}",
                diff.as_ref()
            );
        }
    }

    #[track_caller]
    fn assert_refused(&mut self, old: &str, diff: &str, code: &str, cause: &str) {
        let batch = json!(self.operations(old, diff));
        let message = self.dir.fails(&self.dir.appending(&self.change, &batch), code);
        assert!(message.contains(cause), "{diff:?}: {message}");
    }
}

#[test]
fn what_diff_and_git_write_gives_the_new_file_however_it_is_handed_over() {
    let mut bench = Bench::new();
    let mut rng = seeded();
    let mut cases = Vec::new();
    for _ in 0..rounds(25, 2000) {
        // Few distinct lines make context that fits in many places, and lines that look like a diff's own.
        let words = ["a", "b", "", " ", "-- x", "++ y", "- ", "@@ -1 +1 @@", "```", "\\ No"];
        let end = if rng.u8(..4) == 0 { "\r\n" } else { "\n" };
        let old: Vec<_> = (0..rng.usize(..30)).map(|_| words[rng.usize(..words.len())]).collect();
        let mut new = old.clone();
        for _ in 0..rng.usize(1..4) {
            let at = rng.usize(..=new.len());
            new.splice(
                at..new.len().min(at + rng.usize(..3)),
                vec![words[rng.usize(..words.len())]; rng.usize(..3)],
            );
        }
        let [old, new] =
            [old, new].map(|lines| lines.join(end) + if rng.u8(..4) == 0 { "" } else { end });
        if old == new {
            continue;
        }
        bench.dir.write("../old", &old);
        bench.dir.write("../new", &new);
        for tool in ["diff -u", "diff -U0", "git diff --no-index -U1"] {
            let diff = bench.dir.sh(&format!("cd ..; {tool} old new || true"));
            let handed_over = [
                diff.strip_suffix('\n').unwrap().to_owned(),
                diff.replace("\n \n", "\n\n"),
                format!("\u{feff}{diff}").replace('\n', "\r\n"),
                format!("Here is the fix:\n\n````diff\n{diff}````\n\n- It mends the bug.\n"),
                diff,
            ];
            // Saving with CRLF hides whether new lines end in it, so they end as the file's do.
            let is_told =
                |diff: &String| !diff.starts_with('\u{feff}') || end == "\n" || old.contains(end);
            cases.extend(
                handed_over
                    .into_iter()
                    .filter(is_told)
                    .map(|diff| [old.clone(), diff, new.clone()]),
            );
        }
    }
    bench.assert_applied(&cases);
}

/// The diff with one number in its hunks' headers wrong, with a hunk moved, or cut off before one.
fn mangled(diff: &str, rng: &mut fastrand::Rng) -> String {
    let headers = Regex::new(r"(?m)^@@ -(\d+)(?:,(\d+))? \+(\d+)(?:,(\d+))? @@").unwrap();
    let header = rng.choice(headers.captures_iter(diff).collect::<Vec<_>>()).unwrap();
    let mut numbers =
        [1, 2, 3, 4].map(|at| header.get(at).map_or(1, |it| it.as_str().parse().unwrap()));
    let error = rng.choice([-2, -1, 1, 2]).unwrap();
    // Only git's `index` line can tell these two from a valid diff of another edit.
    let is_gits = diff.contains("\nindex ");
    let wrong: &[usize] = match rng.usize(..if is_gits { 6 } else { 4 }) {
        4 => &[0, 2],
        5 => return diff[..header.get(0).unwrap().start()].to_owned(),
        at => &[at],
    };
    wrong.iter().for_each(|&at| numbers[at] = usize::saturating_add_signed(numbers[at], error));
    let [old_start, old_count, new_start, new_count] = numbers;
    let spelled = format!("@@ -{old_start},{old_count} +{new_start},{new_count} @@");
    diff.replacen(&header[0], &spelled, 1)
}

#[test]
fn a_mangled_diff_with_no_context_is_applied_as_meant_or_refused() {
    let mut bench = Bench::new();
    let mut rng = seeded();
    let mut applied = 0;
    let total = rounds(60, 3000);
    for round in 0..total {
        let old: Vec<_> = (0..12).map(|_| rng.choice(["a\n", "b\n", "\n"]).unwrap()).collect();
        let mut new = old.clone();
        new.remove(rng.usize(..new.len()));
        new[rng.usize(..old.len() - 1)] = "changed\n";
        new.insert(rng.usize(..=new.len()), "added\n");
        let [old, new] = [old, new].map(|lines| lines.concat());
        bench.dir.write("../old", &old);
        bench.dir.write("../new", &new);
        let tool = ["diff -U0", "git diff --no-index -U0"][round % 2];
        let diff = mangled(&bench.dir.sh(&format!("cd ..; {tool} old new || true")), &mut rng);
        let batch = json!(bench.operations(&old, &diff));
        let output =
            bench.dir.run(&format!("--json {}", bench.dir.appending(&bench.change, &batch)));
        let reply: Value = serde_json::from_slice(&output.stdout).unwrap();
        if let Some(code) = reply["error"]["code"].as_str() {
            assert!(["stale", "invalid_operation"].contains(&code), "{reply}");
            continue;
        }
        let wanted = crate::support::id(&new).to_string();
        assert_eq!(reply["operations"][1]["content_hash"], wanted, "{old:?} {diff:?}");
        applied += 1;
    }
    assert!(applied > 0);
    println!("of {total} mangled diffs, {applied} were applied as meant and the rest refused");
}

#[test]
fn a_diff_written_by_hand_is_applied_where_it_can_mean_only_one_thing() {
    let capital_b = "a\nB\nc\n\nd\ne\nf\n";
    let both = "a\nB\nc\n\nd\nE\nf\n";
    let other_hunk = "@@ -5,3 +5,3 @@\n d\n-e\n+E\n f\n";
    let mail = format!(
        "Subject: Fix\n\n- why\n---\n file | 2 +-\n\ndiff --git a/file b/file\n{HEADER}{HUNK}-- \n2.47.0\n\n"
    );
    Bench::new().assert_applied(&[
        [FILE, &mail, capital_b],
        [FILE, "@@ -1,2 +1,2 @@\n a\n-b\n+B\n c\n", capital_b],
        [FILE, "@@ -40,3 +40,3 @@\n a\n-b\n+B\n c\n", capital_b],
        [FILE, "@@\n a\n-b\n+B\n", capital_b],
        [FILE, "@@ -1,4 +1,4 @@\n a\n-b\n+B\n c", capital_b],
        [FILE, &format!("{HUNK}\nThat is all.\n"), capital_b],
        [FILE, "@@ -1,3 +1,3 @@\n a\n-b\n+B\n c\n-\n", "a\nB\nc\nd\ne\nf\n"],
        [FILE, &format!("@@ -1,9 +1,7 @@\n a\n-b\n+B\n c\n{other_hunk}"), both],
        [FILE, &format!("{other_hunk}{HUNK}"), both],
        [FILE, &format!("```\n{HUNK}```\nAnd:\n```\n{other_hunk}```"), both],
        [FILE, &format!("{HUNK}@@ -3,4 +3,4 @@\n c\n\n d\n-e\n+E\n"), both],
        ["a\nb\nc", HUNK, "a\nB\nc"],
        ["\u{feff}a\nb\nc\n", HUNK, "\u{feff}a\nB\nc\n"],
        ["a\r\nb\r\n", "@@ -2 +2 @@\n-b\r\n+B", "a\r\nB\r\n"],
        ["a\r\nb\r\nc\r\n", &HUNK.replace('\n', "\r\n"), "a\r\nB\r\nc\r\n"],
        // The second hunk fits twice, and has moved by one line as the first has.
        [
            "new\na\nx\ny\nx\ny\n",
            "@@ -1 +1 @@\n-a\n+A\n@@ -4,2 +4,2 @@\n x\n-y\n+Y\n",
            "new\nA\nx\ny\nx\nY\n",
        ],
    ]);
}

#[test]
fn a_diff_that_could_be_applied_only_in_part_or_by_a_guess_is_refused() {
    let mut bench = Bench::new();
    for (diff, cause) in [
        (format!("{HEADER}{HUNK}--- a/other\n+++ b/other\n{HUNK}"), "second file"),
        (
            format!(
                "diff --git a/x b/y\nrename from x\nrename to y\ndiff --git a/f b/f\n{HEADER}{HUNK}"
            ),
            "second file",
        ),
        (format!("{HEADER}{HUNK}Binary files a/x and b/x differ\n"), "another file"),
        (format!("{HUNK}...\n-e\n+E\n"), "line 7 of the diff looks like an edit"),
        (format!("{HUNK}\n+ and one more thing\n"), "looks like an edit"),
        (format!("-e\n+E\n{HUNK}"), "line 1 of the diff looks like an edit"),
        (format!("```\n{HUNK}```\n```\n-e\n+E\n```\n"), "looks like an edit"),
        (format!("{HUNK}{HUNK}"), "same place"),
        ("@@ -1,3 +1,3 @@\n a\n-b\n".to_owned(), "cut short"),
        ("@@ -1,7 +1,7 @@\n a\n-b\n+B\n c\n".to_owned(), "cut short"),
        ("@@ -1,3 +1,3 @@\n a\n-b\n+B\nc\n".to_owned(), "cut short"),
        (format!("{HUNK}@@ -5,3 +5,3 @@\n"), "cut short"),
        ("@@ -2,0 +2 @@\n+new\n".to_owned(), "numbers disagree"),
        (
            format!("diff --git a/x b/y\nrename from x\nrename to y\n{HEADER}{HUNK}"),
            "renames the file",
        ),
        ("--- a/file\n+++ /dev/null\n@@ -1 +0,0 @@\n-a\n".to_owned(), "deletes the file"),
        (format!("*** Begin Patch\n*** Update File: file\n{HUNK}*** End Patch\n"), "another kind"),
    ] {
        bench.assert_refused(FILE, &diff, "invalid_operation", cause);
    }
    for (old, diff, cause) in [
        ("x\nx\nx\n", "@@ -9 +9 @@\n-x\n+y\n", "several places"),
        ("new\na\nx\nx\n", "@@ -1 +1 @@\n-a\n+A\n@@ -3 +3 @@\n-x\n+X\n", "several places"),
        (FILE, "@@ -90,0 +91 @@\n+new\n", "no context"),
        (FILE, "--- /dev/null\n+++ b/file\n@@ -0,0 +1 @@\n+new\n", "has content already"),
        (FILE, "@@ -2 +2 @@\n-b\n+B\n\\ No newline at end of file\n", "line 2 of the result"),
        ("a", "@@ -1,0 +2 @@\n+b\n", "run into the next"),
        ("a", "@@ -1 +1 @@\n-a\n+b\n", "last line has no end"),
        ("a\r\nb\r\nc\r\n", HUNK, "end in CRLF"),
    ] {
        bench.assert_refused(old, diff, "stale", cause);
    }
    assert_eq!(bench.dir.json("op log"), json!([]));
}

#[test]
fn the_mode_in_a_git_header_is_applied_with_the_hunks() {
    let dir = Dir::with(&[("file", FILE)]);
    let diff =
        format!("diff --git a/file b/file\nold mode 100644\nnew mode 100755\n{HEADER}{HUNK}");
    let operation = json!({ "op_type": "modify", "path": "file", "diff": diff });
    let reply = dir.json(&dir.appending(&dir.change("mode --detach"), &operation));
    assert_eq!(reply["operations"][0]["mode"], "executable");
}
