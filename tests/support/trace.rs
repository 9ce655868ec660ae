//! Running the program under strace, to see its system calls and to make a chosen one go wrong.

use std::collections::HashMap;
use std::process::Command;

use tempfile::NamedTempFile;

use super::{Dir, rigour, words};

/// Those by which a process changes a file, takes a lock or speaks to a peer.
const CALLS: &str = "openat,write,writev,pwrite64,ftruncate,fsync,fdatasync,syncfs,flock,fcntl,sendto,recvfrom,\
    ?mkdir,mkdirat,?rmdir,?unlink,unlinkat,?rename,?renameat,renameat2,?symlink,symlinkat";

/// A system call that succeeded.
#[derive(Clone, Debug)]
pub struct Call {
    pub name: String,
    /// The files that it names or has open, in the order of its arguments.
    pub paths: Vec<String>,
    pub arguments: String,
    thread: String,
}

pub struct Tracer {
    log: NamedTempFile,
    options: Vec<String>,
}

impl Call {
    fn parse(line: &str) -> Option<Self> {
        let (thread, rest) = line.split_once(' ')?;
        let (name, arguments) = rest.trim_start().split_once('(')?;
        let arguments =
            arguments.rsplit_once(" = ").filter(|(_, result)| !result.starts_with('-'))?.0;
        let open = arguments.split_once('<').filter(|(number, _)| number.parse::<u32>().is_ok());
        let open = open.and_then(|(_, rest)| rest.split_once('>')).map(|(path, _)| path);
        let named = arguments.split('"').skip(1).step_by(2).filter(|text| text.starts_with('/'));
        let paths = open.into_iter().chain(named).map(str::to_owned).collect();
        Some(Self { name: name.into(), paths, arguments: arguments.into(), thread: thread.into() })
    }

    pub fn path(&self) -> &str {
        self.paths.first().map_or("", String::as_str)
    }

    /// Whether it needs a disk that can be written to.
    pub fn writes(&self) -> bool {
        match self.name.as_str() {
            "openat" => self.arguments.contains("O_CREAT"),
            "flock" | "fcntl" | "sendto" | "recvfrom" => false,
            _ => self.path().starts_with('/'),
        }
    }

    /// Each call, with its number among those of its thread that have its name and its `key`.
    pub fn numbered(calls: &[Self], key: fn(&Self) -> &str) -> Vec<(Self, usize)> {
        let mut counts = HashMap::<_, usize>::new();
        let number = |call: &Self| {
            let count = counts.entry([&*call.thread, &call.name, key(call)].join(" ")).or_default();
            *count += 1;
            (call.clone(), *count)
        };
        calls.iter().map(number).collect()
    }
}

impl Tracer {
    pub fn watching() -> Self {
        Self { log: NamedTempFile::new().unwrap(), options: Vec::new() }
    }

    /// Sends SIGKILL as a thread enters its `number`th call of this name.
    pub fn killing(call: &Call, number: usize) -> Self {
        Self {
            options: vec![format!("--inject={}:signal=KILL:when={number}", call.name)],
            ..Self::watching()
        }
    }

    /// Fails calls of this name on this file with `errno`: the one `when` numbers, or with a `+` all from there.
    pub fn failing(call: &Call, when: &str, errno: &str) -> Self {
        let options = [
            format!("--trace-path={}", call.path()),
            format!("--inject={}:error={errno}:when={when}", call.name),
        ];
        Self { options: options.into(), ..Self::watching() }
    }

    /// The process that this starts is the program's own. The programs that it runs aren't traced.
    pub fn command(&self, dir: &Dir, line: &str) -> Command {
        let mut command = dir.program("strace");
        command.args([
            "-D",
            "-f",
            "-b",
            "execve",
            "--quiet=all",
            "-y",
            "-s",
            "0",
            "--status=successful,failed",
            "-e",
            CALLS,
        ]);
        command
            .arg("-o")
            .arg(self.log.path())
            .args(&self.options)
            .arg(rigour::program())
            .args(words(line));
        command
    }

    pub fn calls(&self) -> Vec<Call> {
        self.text().lines().filter_map(Call::parse).collect()
    }

    pub fn has_injected(&self) -> bool {
        self.text().contains("(INJECTED)")
    }

    fn text(&self) -> String {
        super::text(&std::fs::read(self.log.path()).unwrap())
    }
}
