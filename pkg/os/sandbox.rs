//! Confining a process and all that it starts, with Linux's Landlock and seccomp.
//!
//! Both act on the calling thread and on what that starts. So a thread of its own confines itself,
//! starts the process and ends, and nothing has to run between fork and exec.

use std::io;
use std::path::PathBuf;

/// What a confined process may do. It may read and run everything else, and write nothing else.
#[derive(Clone, Debug, Default)]
pub struct Sandbox {
    /// Files and directories that it can't read, unless the two lists below have them.
    pub hidden: Vec<PathBuf>,
    pub readable: Vec<PathBuf>,
    pub writable: Vec<PathBuf>,
    pub has_network: bool,
}

impl Sandbox {
    /// Runs `start` confined. When this returns, no thread of this process is confined any more, so
    /// what was started can't look into this process through one.
    pub fn start<T: Send>(&self, start: impl FnOnce() -> io::Result<T> + Send) -> io::Result<T> {
        let confined = || system::confine(self).and_then(|()| start());
        std::thread::scope(|scope| scope.spawn(confined).join())
            .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }

    /// Fails with the reason if this system can't confine a process so.
    pub fn check(&self) -> io::Result<()> {
        self.start(|| Ok(()))
    }
}

#[cfg(not(target_os = "linux"))]
mod system {
    pub fn confine(_: &super::Sandbox) -> std::io::Result<()> {
        Err(std::io::Error::other("only Linux has Landlock"))
    }
}

#[cfg(target_os = "linux")]
mod system {
    use std::error::Error;
    use std::io;
    use std::path::{Path, PathBuf};

    use landlock::{
        ABI, Access, AccessFs, CompatLevel, Compatible, Ruleset, RulesetAttr, RulesetCreatedAttr,
        Scope, path_beneath_rules,
    };
    use rustix::thread::{CapabilitySet, capabilities, set_capabilities};
    use seccompiler::{
        BpfProgram, SeccompAction, SeccompCmpArgLen, SeccompCmpOp, SeccompCondition, SeccompFilter,
        SeccompRule,
    };

    use super::Sandbox;

    /// Before this, which came with Linux 6.2, any file could still be truncated.
    const OLDEST: ABI = ABI::V3;
    /// By this, signals and sockets of processes outside are out of reach too.
    const NEWEST: ABI = ABI::V9;
    const DEVICES: [&str; 6] =
        ["/dev/null", "/dev/zero", "/dev/full", "/dev/ptmx", "/dev/random", "/dev/urandom"];

    pub fn confine(sandbox: &Sandbox) -> io::Result<()> {
        limit_files(sandbox).map_err(|cause| {
            io::Error::other(format!("this system lacks Landlock as Linux 6.2 has it ({cause})"))
        })?;
        drop_powers()?;
        if sandbox.has_network {
            return Ok(());
        }
        refuse_sockets().map_err(|cause| io::Error::other(format!("seccomp failed ({cause})")))
    }

    /// Leaves root only what file owners and servers need. With more, it could read any process's
    /// variables in spite of Landlock, or load a module. No program that it runs gets the rest back.
    fn drop_powers() -> io::Result<()> {
        let kept = CapabilitySet::CHOWN
            | CapabilitySet::DAC_OVERRIDE
            | CapabilitySet::FOWNER
            | CapabilitySet::KILL
            | CapabilitySet::SETGID
            | CapabilitySet::SETUID;
        let mut sets = capabilities(None)?;
        for set in [&mut sets.effective, &mut sets.permitted, &mut sets.inheritable] {
            *set &= kept;
        }
        Ok(set_capabilities(None, sets)?)
    }

    fn limit_files(sandbox: &Sandbox) -> Result<(), Box<dyn Error>> {
        let hidden: Vec<_> = sandbox.hidden.iter().flat_map(|path| path.canonicalize()).collect();
        let mut readable = sandbox.readable.clone();
        add_all_but(Path::new("/"), &hidden, &mut readable);
        let mut writable = sandbox.writable.clone();
        writable.extend(DEVICES.map(PathBuf::from));
        // Semaphores and shared memory are files there, as Python's `multiprocessing` makes them.
        let shared_memory = Path::new("/dev/shm");
        if !hidden.iter().any(|path| path.starts_with(shared_memory)) {
            writable.push(shared_memory.into());
        }
        // Whoever could make a device could read the disk through it.
        let changes = AccessFs::from_all(NEWEST) & !(AccessFs::MakeBlock | AccessFs::MakeChar);
        Ruleset::default()
            .set_compatibility(CompatLevel::HardRequirement)
            .handle_access(AccessFs::from_all(OLDEST))?
            .set_compatibility(CompatLevel::BestEffort)
            .handle_access(AccessFs::from_all(NEWEST))?
            .scope(Scope::from_all(NEWEST))?
            .create()?
            .add_rules(path_beneath_rules(["/"], AccessFs::ReadDir))?
            .add_rules(path_beneath_rules(readable, AccessFs::from_read(NEWEST)))?
            .add_rules(path_beneath_rules(["/dev/pts"], AccessFs::WriteFile | AccessFs::IoctlDev))?
            .add_rules(path_beneath_rules(writable, changes))?
            .restrict_self()?;
        Ok(())
    }

    /// Landlock can only allow. So all but some paths is all that lies beside the ways to them.
    fn add_all_but(directory: &Path, hidden: &[PathBuf], readable: &mut Vec<PathBuf>) {
        for entry in directory.read_dir().into_iter().flatten().flatten() {
            let path = entry.path();
            // A rule for a link would hold for what that leads to, which may be hidden.
            if hidden.contains(&path) || entry.file_type().is_ok_and(|kind| kind.is_symlink()) {
                continue;
            }
            match hidden.iter().any(|inner| inner.starts_with(&path)) {
                true => add_all_but(&path, hidden, readable),
                false => readable.push(path),
            }
        }
    }

    /// Landlock's own rules for the network cover only TCP on most kernels.
    fn refuse_sockets() -> Result<(), Box<dyn Error>> {
        let local = libc::AF_UNIX as u64;
        let is_other = SeccompCondition::new(0, SeccompCmpArgLen::Dword, SeccompCmpOp::Ne, local)?;
        let calls = [
            (libc::SYS_socket, vec![SeccompRule::new(vec![is_other])?]),
            // It can make sockets too.
            (libc::SYS_io_uring_setup, Vec::new()),
        ];
        let refusal = SeccompAction::Errno(libc::EACCES as u32);
        let processor = std::env::consts::ARCH.try_into()?;
        let filter = SeccompFilter::new(calls.into(), SeccompAction::Allow, refusal, processor)?;
        Ok(seccompiler::apply_filter(&BpfProgram::try_from(filter)?)?)
    }
}
