//! What a file monitor needs to know of the system: where events can be trusted, and how many
//! watches it may take. Only Linux gives the answers, so elsewhere no monitor starts.

use std::fs;
use std::os::unix::net::UnixDatagram;
use std::path::Path;

/// One user's monitors together take at most this part of the watches that the user may have.
const PART_OF_WATCHES: usize = 4;
/// That part is dealt out in shares. Each monitor needs one at least, so this also bounds how many run.
const SHARES: usize = 32;

/// The watches that this process may take. They are given back when it ends, however it ends.
pub struct WatchAllowance {
    /// What the shares are called, which all who deal them out among themselves agree on.
    pool: String,
    watches_per_share: usize,
    shares: Vec<UnixDatagram>,
}

impl WatchAllowance {
    /// One that has no share yet.
    pub fn new() -> Option<Self> {
        let limit = fs::read_to_string("/proc/sys/fs/inotify/max_user_watches").ok()?;
        let pool = format!("cambria-watches-{}", rustix::process::getuid().as_raw());
        Some(Self::in_pool(pool, limit.trim().parse().ok()?))
    }

    fn in_pool(pool: String, limit: usize) -> Self {
        Self { pool, watches_per_share: limit / PART_OF_WATCHES / SHARES, shares: Vec::new() }
    }

    /// Takes shares until it covers so many watches. Returns false if too few are free.
    pub fn grow_to(&mut self, watches: usize) -> bool {
        let mut free =
            (0..SHARES).filter_map(|number| take_share(&format!("{}-{number}", self.pool)));
        while self.shares.len() * self.watches_per_share < watches {
            let Some(share) = free.next() else { return false };
            self.shares.push(share);
        }
        true
    }
}

/// A share is a name in the abstract namespace of sockets, which only one process can have, and which
/// leaves no file behind. Nothing is ever sent to it.
#[cfg(target_os = "linux")]
fn take_share(name: &str) -> Option<UnixDatagram> {
    use std::os::linux::net::SocketAddrExt;
    let address = std::os::unix::net::SocketAddr::from_abstract_name(name).ok()?;
    let share = UnixDatagram::bind_addr(&address).ok()?;
    share.shutdown(std::net::Shutdown::Both).ok()?;
    Some(share)
}

#[cfg(not(target_os = "linux"))]
fn take_share(_name: &str) -> Option<UnixDatagram> {
    None
}

/// Whether every write to this directory's file system passes through this kernel, and so raises an
/// event. That isn't so for shares, FUSE, or a folder that a virtual machine is lent by its host.
#[cfg(target_os = "linux")]
pub fn reports_every_write(directory: &Path) -> bool {
    const LOCAL: [u32; 8] = [
        0xef53,      // ext2 to ext4
        0x5846_5342, // XFS
        0x9123_683e, // Btrfs
        0x2fc1_2fc1, // ZFS
        0xf2f5_2010, // F2FS
        0xca45_1a4e, // bcachefs
        0x0102_1994, // tmpfs
        0x794c_7630, // overlayfs
    ];
    // A directory that has gone has no writes to report.
    super::if_exists(rustix::fs::statfs(directory))
        .is_ok_and(|found| found.is_none_or(|found| LOCAL.contains(&(found.f_type as u32))))
}

#[cfg(not(target_os = "linux"))]
pub fn reports_every_write(_directory: &Path) -> bool {
    false
}

/// The table of mounts, for telling that it has changed. A mount hides files with no event.
pub fn mounts() -> Vec<u8> {
    fs::read("/proc/self/mountinfo").unwrap_or_default()
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;

    #[test]
    fn twenty_large_workspaces_take_no_more_than_a_quarter_of_the_watches() {
        let pool = format!("cambria-test-{}", std::process::id());
        let ask = |watches| {
            let mut allowance = WatchAllowance::in_pool(pool.clone(), 128_000);
            allowance.grow_to(watches).then_some(allowance)
        };
        let granted: Vec<_> = (0..20).filter_map(|_| ask(5000)).collect();
        assert_eq!(granted.len(), 6);
        assert!(ask(2000).is_some() && ask(2001).is_none());
        drop(granted);
        // A child that another test is starting has copies of them for a moment.
        assert!((0..100_000).any(|_| ask(32_000).is_some()));
    }
}
