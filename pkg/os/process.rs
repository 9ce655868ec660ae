//! Child processes, signals and this process's limits.

use std::io;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command};
use std::time::Duration;

use rustix::process::{Pid, Resource, Rlimit, Signal, getrlimit, kill_process_group, setrlimit};
use tokio::signal::unix::{SignalKind, signal};

/// A child with all that it starts.
pub struct ProcessGroup(Pid);

impl ProcessGroup {
    pub fn spawn(mut command: Command) -> io::Result<(Self, Child)> {
        command.process_group(0).spawn().map(|child| (Self(Pid::from_child(&child)), child))
    }

    pub fn kill(&self) {
        _ = kill_process_group(self.0, Signal::KILL);
    }
}

/// Starts a command that inherits none of this process's open files but those that it is given.
/// They stay marked so for later children too, so this is for a process that is about to end.
pub fn spawn_without_open_files(command: &mut Command) -> io::Result<Child> {
    close_fds::set_fds_cloexec(3, &[]);
    command.spawn()
}

/// Leaves the terminal and the process group, so that no signal to either reaches this process.
pub fn leave_session() {
    _ = rustix::process::setsid();
}

/// Keeps this process and its children to small pages of memory. Large ones make a busy process
/// quicker, but an idle one several times as large.
pub fn keep_to_small_pages() {
    #[cfg(target_os = "linux")]
    let _ = rustix::thread::disable_transparent_huge_pages(true);
}

/// Comes true once this process is interrupted or told to end.
pub fn end_signal() -> io::Result<impl Future<Output = ()>> {
    let (mut interrupt, mut terminate) =
        (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    })
}

/// Lets this process have as many files and connections open as the system allows it.
pub fn allow_many_files() {
    let most = getrlimit(Resource::Nofile).maximum;
    _ = setrlimit(Resource::Nofile, Rlimit { current: most, maximum: most });
}

/// Has the system end a connection whose other end takes nothing in for so long.
pub fn end_when_stalled(socket: &tokio::net::TcpStream, patience: Duration) {
    #[cfg(target_os = "linux")]
    let _ = socket2::SockRef::from(socket).set_tcp_user_timeout(Some(patience));
}

/// Whether [`end_when_stalled`] works on this system.
pub const ENDS_STALLED_CONNECTIONS: bool = cfg!(target_os = "linux");

/// Has a write wait until most of the earlier ones have left. Otherwise the system takes in megabytes
/// at once, and the minutes in which a slow link carries them away look like silence.
pub fn buffer_little_unsent(socket: &tokio::net::TcpStream) {
    #[cfg(target_os = "linux")]
    let _ = socket2::SockRef::from(socket).set_tcp_notsent_lowat(64 << 10);
}
