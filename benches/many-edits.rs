//! Times `diff` and `merge` on a long file in which every tenth line changes, as in lock and data
//! files, at two sizes and beside git.
//!
//! usage: cargo bench --bench many-edits
//!
//! `CAMBRIA` may name another build to time, and `LENGTH` another length than 200,000.

use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;
use std::{env, fs};

/// A figure is the median of this many runs, or of fewer once they have taken `PATIENCE` seconds.
const RUNS: usize = 7;
const PATIENCE: f64 = 10.0;

/// A kind of file, and the lines that each side edits in every ten.
struct Kind {
    title: &'static str,
    file: &'static str,
    edited: [usize; 2],
    /// Its line of some number, before or after an edit.
    line: fn(usize, Version) -> String,
}

#[derive(Clone, Copy, PartialEq)]
enum Version {
    Old = 1,
    New = 2,
}

const KINDS: [Kind; 6] = [
    Kind { title: "Distinct lines", file: "data.txt", edited: [2, 7], line: distinct },
    Kind { title: "Lines that repeat", file: "data.txt", edited: [2, 7], line: repeating },
    Kind { title: "A TOML lock file", file: "Cargo.lock", edited: [2, 7], line: package },
    // The edits of the two sides touch, so these merge only by key.
    Kind { title: "TOML, by key", file: "data.toml", edited: [2, 3], line: toml },
    Kind { title: "YAML, by key", file: "data.yaml", edited: [2, 3], line: yaml },
    Kind { title: "JSON, by key", file: "data.json", edited: [2, 3], line: json },
];

fn distinct(number: usize, version: Version) -> String {
    format!("line {number}, version {}", version as u8)
}

fn repeating(number: usize, version: Version) -> String {
    fastrand::Rng::with_seed((2 * number + version as usize) as u64).u32(..5000).to_string()
}

fn package(number: usize, version: Version) -> String {
    match number % 5 {
        0 => "[[package]]".to_owned(),
        1 => format!("name = \"package-{number}\""),
        2 => format!("version = \"{}.{}.0\"", version as u8, number % 7),
        3 => "source = \"registry\"".to_owned(),
        _ => String::new(),
    }
}

fn toml(number: usize, version: Version) -> String {
    format!("key{number} = {}", version as u8)
}

fn yaml(number: usize, version: Version) -> String {
    format!("key{number}: {}", version as u8)
}

fn json(number: usize, version: Version) -> String {
    format!("  \"key{number}\": {},", version as u8)
}

impl Kind {
    fn text(&self, lines: usize, edited: &[usize]) -> String {
        let version =
            |number| if edited.contains(&(number % 10)) { Version::New } else { Version::Old };
        let text: String =
            (0..lines).map(|number| (self.line)(number, version(number)) + "\n").collect();
        if self.file.ends_with(".json") { format!("{{\n{text}  \"last\": 0\n}}\n") } else { text }
    }

    fn is_by_key(&self) -> bool {
        self.edited[0] + 1 == self.edited[1]
    }
}

/// A program in a directory of its own, with no settings. Both programs take the same words.
struct Tool<'a> {
    program: &'a Path,
    home: tempfile::TempDir,
}

impl Tool<'_> {
    /// Runs a command that must succeed, and returns its seconds.
    fn run(&self, line: &str) -> f64 {
        let mut command = Command::new(self.program);
        command.args(line.split(' ')).current_dir(self.home.path().join("work"));
        command.env("HOME", self.home.path()).env_remove("XDG_CONFIG_HOME");
        command.env("CAMBRIA_USER", "Benchmark <benchmark@example.org>");
        let began = Instant::now();
        let output = command.stdout(Stdio::null()).output().unwrap();
        assert!(output.status.success(), "{line}: {}", String::from_utf8_lossy(&output.stderr));
        began.elapsed().as_secs_f64()
    }
}

fn median(mut attempt: impl FnMut() -> f64) -> f64 {
    let mut seconds = Vec::new();
    while seconds.len() < RUNS && seconds.iter().sum::<f64>() < PATIENCE {
        seconds.push(attempt());
    }
    seconds.sort_by(f64::total_cmp);
    seconds[seconds.len() / 2]
}

/// The seconds of a diff and of a merge. Git has no merge by key to time.
fn measure(program: &Path, kind: &Kind, lines: usize) -> [Option<f64>; 2] {
    let is_git = program == Path::new("git");
    let tool = Tool { program, home: tempfile::tempdir().unwrap() };
    let settings =
        "[user]\nname = Benchmark\nemail = benchmark@example.org\n[init]\ndefaultBranch = main\n";
    fs::write(tool.home.path().join(".gitconfig"), settings).unwrap();
    fs::create_dir(tool.home.path().join("work")).unwrap();
    let file = tool.home.path().join("work").join(kind.file);
    let check_in = |edited: &[usize]| {
        fs::write(&file, kind.text(lines, edited)).unwrap();
        tool.run(&format!("add {}", kind.file));
        tool.run("commit -m Edit");
    };
    tool.run("init");
    check_in(&[]);
    tool.run("branch base");
    tool.run("checkout -b side");
    check_in(&kind.edited[1..]);
    tool.run("checkout main");
    check_in(&kind.edited[..1]);
    tool.run("branch ours");

    let diff = if kind.is_by_key() && !is_git { "diff --keys base ours" } else { "diff base ours" };
    let diff = median(|| tool.run(diff));
    let merge = || {
        let seconds = tool.run("merge side -m Merge");
        let merged = fs::read_to_string(&file).unwrap();
        assert!(merged == kind.text(lines, &kind.edited), "the merge lacks an edit");
        tool.run("reset --hard ours");
        seconds
    };
    [Some(diff), (!is_git || !kind.is_by_key()).then(|| median(merge))]
}

fn main() {
    let cambria = env::var_os("CAMBRIA").unwrap_or(env!("CARGO_BIN_EXE_cambria").into());
    let cambria = fs::canonicalize(cambria).unwrap();
    let lines = env::var("LENGTH").map_or(200_000, |lines| lines.parse().unwrap());
    println!(
        "| File | Work | {} lines | {lines} lines | Growth | git | Times git's time |",
        lines / 10
    );
    println!("|---|---|---|---|---|---|---|");
    for kind in &KINDS {
        let small = measure(&cambria, kind, lines / 10);
        let large = measure(&cambria, kind, lines);
        let gits = measure(Path::new("git"), kind, lines);
        for (at, work) in ["diff", "merge"].into_iter().enumerate() {
            let [small, large] = [small, large].map(|seconds| seconds[at].unwrap());
            let git = gits[at]
                .map_or("conflicts |".to_owned(), |git| format!("{git:.3} s | {:.2}", large / git));
            println!(
                "| {} | `{work}` | {small:.3} s | {large:.3} s | {:.1} | {git} |",
                kind.title,
                large / small
            );
        }
    }
}
