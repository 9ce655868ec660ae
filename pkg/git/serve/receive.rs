//! Reading a push, and answering it.
//!
//! Git's own `receive-pack` would put the objects in the mirror, where anybody could then fetch even
//! those of a push that was refused.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::Seek;

use super::pkt_line::{Band, FLUSH, greeting, in_band, malformed, packet, read_list};
use crate::error::{Code, Error, IoContext, Result};
use crate::git::import::{Imported, Memory, import_commit, import_refs};
use crate::git::mirror::{Mirror, write_packed_refs};
use crate::git::plumbing::{Git, cant_run, reason};
use crate::hash::{ArtifactId, GitId};
use crate::os;
use crate::vcs::Repo;

const CAPABILITIES: &str = "report-status delete-refs side-band-64k quiet ofs-delta push-options";
const MAX_REFS: usize = 10_000;

/// The first reply to a push, which says where the refs are.
pub fn advertise_for_push(repo: &Repo) -> Result<Vec<u8>> {
    let Mirror { git, refs } = Mirror::of(repo)?;
    let mut lines: Vec<_> = refs.iter().map(|(name, id)| format!("{id} {name}")).collect();
    if lines.is_empty() {
        lines.push(format!("{} capabilities^{{}}", "00".repeat(git.format.id_bytes())));
    }
    lines[0] += &format!("\0{CAPABILITIES} object-format={}", git.format.name());
    let packets = lines.into_iter().flat_map(|line| packet(line + "\n"));
    Ok([&greeting("git-receive-pack"), &packets.collect::<Vec<_>>(), FLUSH].concat())
}

/// One ref that a client wants to make, move or delete.
pub struct RefUpdate {
    pub name: String,
    pub old: Option<GitId>,
    pub new: Option<GitId>,
}

pub struct GitPush<'r> {
    repo: &'r Repo,
    pub updates: Vec<RefUpdate>,
    /// What was given with `-o`.
    pub options: Vec<String>,
    /// The shared refs, as git has them.
    pub refs: BTreeMap<String, GitId>,
    /// It has the pushed objects and the mirror's, and no others; or why they are no good.
    quarantine: Result<Git>,
    has_bands: bool,
    _scratch: tempfile::TempDir,
}

impl<'r> GitPush<'r> {
    /// Reads a request. It is none if it names no ref, as git's first try before a large push doesn't.
    pub fn read(repo: &'r Repo, mut request: File) -> Result<Option<Self>> {
        let mut lines = read_list(&mut request, MAX_REFS)?;
        // A shallow client's commits are taken if their past is here.
        lines.retain(|line| !line.starts_with("shallow "));
        let Some(first) = lines.first() else { return Ok(None) };
        let capabilities = first.split_once('\0').map_or("", |(_, all)| all);
        let has = |wanted: &str| capabilities.split(' ').any(|it| it == wanted);
        let updates = lines.iter().map(|line| RefUpdate::parse(line).ok_or_else(malformed));
        let updates = updates.collect::<Result<Vec<_>>>()?;
        let options =
            if has("push-options") { read_list(&mut request, MAX_REFS)? } else { Vec::new() };

        let mirror = Mirror::of(repo)?;
        let scratch = os::scratch_directory()?;
        let git = mirror.lend_to(scratch.path())?;
        write_packed_refs(&git.git_dir, &mirror.refs)?;
        let quarantine = unpack(&git, request).map(|()| git);
        let has_bands = has("side-band-64k");
        Ok(Some(Self {
            repo,
            updates,
            options,
            refs: mirror.refs,
            quarantine,
            has_bands,
            _scratch: scratch,
        }))
    }

    /// The repository that has all that `id` needs. Without this check, a client could name a private
    /// check-in by its commit's id, and so publish it.
    fn complete_for(&self, id: GitId) -> Result<&Git> {
        let git = self.quarantine.as_ref().map_err(Clone::clone)?;
        let whole =
            git.run(&["rev-list", "--objects", "--quiet", &id.to_string(), "--not", "--all"]);
        whole.map(|_| git).map_err(|_| {
            Error::new(Code::BadTransfer, format!("the push lacks some of the history of {id}"))
                .hint("if your clone is shallow, run `git fetch --unshallow`; then push again")
        })
    }

    /// The check-in of a commit that was pushed. The caller holds off gc.
    pub fn checkin_of(&self, commit: GitId) -> Result<ArtifactId> {
        import_commit(self.repo, self.complete_for(commit)?, commit)
    }

    /// Makes a tag, which isn't here.
    pub fn import_tag(&self, name: &str, id: GitId) -> Result<()> {
        let mut imported = Imported::default();
        let tag = BTreeMap::from([(name.to_owned(), id)]);
        import_refs(self.repo, self.complete_for(id)?, tag, Memory::None, &mut imported)?;
        let left = imported.left_out.pop();
        left.map_or(Ok(()), |left| Err(Error::new(Code::BadTransfer, left.reason).hint(left.hint)))
    }

    /// The reply, given what came of each update: a note for whoever pushed, or a refusal.
    pub fn report(&self, outcomes: &[Result<Option<String>>]) -> Vec<u8> {
        let one_line = |text: &str| text.replace(char::is_control, " ");
        let mut status = packet("unpack ok\n");
        let mut notes = String::new();
        for (RefUpdate { name, .. }, outcome) in self.updates.iter().zip(outcomes) {
            let (line, note) = match outcome {
                Ok(note) => (format!("ok {name}"), note.clone()),
                Err(error) => (
                    format!("ng {name} {}", one_line(&error.message)).chars().take(8000).collect(),
                    error.hint.as_ref().map(|hint| format!("hint: {hint}")),
                ),
            };
            status.extend(packet(line + "\n"));
            notes.extend(note.map(|note| one_line(&note) + "\n"));
        }
        status.extend(FLUSH);
        if !self.has_bands {
            return status;
        }
        [&in_band(Band::Notes, notes.as_bytes()), &in_band(Band::Data, &status), FLUSH].concat()
    }
}

impl RefUpdate {
    fn parse(line: &str) -> Option<Self> {
        let [old, new, name] = line.split('\0').next()?.splitn(3, ' ').collect::<Vec<_>>()[..]
        else {
            return None;
        };
        let id = |hex: &str| {
            let is_none = hex.bytes().all(|digit| digit == b'0');
            GitId::from_hex(hex.as_bytes()).map(|id| Some(id).filter(|_| !is_none))
        };
        // A reply repeats the name, and must fit in a packet.
        (name.len() < 4000).then_some(Self { name: name.to_owned(), old: id(old)?, new: id(new)? })
    }
}

/// Stores the pack that is the rest of `request`. A push that only deletes has none.
fn unpack(git: &Git, mut request: File) -> Result<()> {
    let size = request.metadata().at("read", &git.git_dir)?.len();
    if request.stream_position().at("read", &git.git_dir)? == size {
        return Ok(());
    }
    let mut index = git.command(&["index-pack", "--stdin", "--fix-thin", "--fsck-objects"]);
    let done = index.stdin(request).output().map_err(cant_run)?;
    if done.status.success() {
        return Ok(());
    }
    Err(Error::new(
        Code::BadTransfer,
        format!("git refuses what was pushed: {}", reason(&done.stderr)),
    )
    .hint("`git fsck` in your clone shows what is wrong"))
}
