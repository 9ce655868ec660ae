//! Writing a pack, for `git index-pack` to check and take in.

use std::collections::hash_map::Entry;
use std::fs::File;
use std::io::{self, BufWriter, Read, Seek, Write};
use std::path::PathBuf;

use flate2::{Compress, Compression, FlushCompress, Status};
use foldhash::HashMap;

use crate::error::{IoContext, Result};
use crate::git::object::{Format, Kind};
use crate::git::odb::Odb;
use crate::git::plumbing::{Git, output};
use crate::hash::{ArtifactId, GitId};
use crate::store::Store;
use crate::store::delta::{Piece, pieces, write_number};

const REF_DELTA: u8 = 7;
/// Git's own default, which keeps its reads quick.
const MAX_DEPTH: u8 = 50;
/// Git's own default for unpacking what it fetches.
const MAX_LOOSE: usize = 100;
const MAX_LOOSE_BYTES: usize = 1 << 20;
const MAX_COPY: usize = 0xffff;
const MAX_INSERT: usize = 0x7f;

pub struct Pack {
    file: BufWriter<File>,
    directory: PathBuf,
    format: Format,
    zlib: Compress,
    buffer: Vec<u8>,
    /// What has been written, each with how many deltas it takes to read.
    depths: HashMap<GitId, u8>,
    /// All of it, in order, for as long as it is to be written as loose objects.
    loose: Option<Vec<(Kind, GitId, Vec<u8>)>>,
}

impl Pack {
    pub fn new(git: &Git) -> Result<Self> {
        let mut file =
            BufWriter::new(tempfile::tempfile_in(&git.git_dir).at("write to", &git.git_dir)?);
        file.write_all(b"PACK\0\0\0\x02\0\0\0\0").at("write to", &git.git_dir)?;
        let directory = git.git_dir.clone();
        let zlib = Compress::new(Compression::new(3), true);
        Ok(Self {
            file,
            directory,
            format: git.format,
            zlib,
            buffer: Vec::with_capacity(64 << 10),
            depths: HashMap::default(),
            loose: None,
        })
    }

    /// Has a few small objects written loose, as `git commit` writes them. With a pack for each
    /// check-in, git would grow slow.
    pub fn unpacking_few(self) -> Self {
        Self { loose: Some(Vec::new()), ..self }
    }

    /// Adds an object: as a delta of `earlier`, if that is in the pack and it pays.
    pub fn add(
        &mut self,
        kind: Kind,
        content: &[u8],
        earlier: Option<(GitId, &[u8])>,
    ) -> Result<GitId> {
        let id = self.format.id(kind, content);
        if self.depths.contains_key(&id) {
            return Ok(id);
        }
        self.loose.take_if(|loose| loose.len() == MAX_LOOSE || content.len() > MAX_LOOSE_BYTES);
        self.loose.iter_mut().for_each(|loose| loose.push((kind, id, content.to_vec())));
        let earlier = earlier
            .filter(|(base, _)| self.depths.get(base).is_some_and(|&depth| depth < MAX_DEPTH));
        let delta = earlier
            .map(|(base, earlier)| (base, delta(earlier, content)))
            .filter(|(_, delta)| delta.len() < content.len() / 2);
        self.depths.insert(id, delta.as_ref().map_or(0, |(base, _)| self.depths[base] + 1));
        let (number, base, data) = match &delta {
            Some((base, delta)) => (REF_DELTA, base.as_bytes(), &delta[..]),
            None => (kind as u8, &[][..], content),
        };
        let written = self
            .begin(number, data.len() as u64, base)
            .and_then(|()| self.deflate(data, FlushCompress::Finish));
        written.at("write to", &self.directory).map(|()| id)
    }

    /// Adds a stored artifact of any size.
    pub fn add_stored(&mut self, kind: Kind, store: &Store, artifact: ArtifactId) -> Result<GitId> {
        let size = store.size(artifact)?;
        let mut hasher = self.format.begin(kind, size);
        store.stream(artifact, |part| {
            hasher.update(part);
            Ok(())
        })?;
        let id = hasher.finish();
        if let Entry::Vacant(unwritten) = self.depths.entry(id) {
            unwritten.insert(0);
            self.loose = None;
            self.begin(kind as u8, size, &[]).at("write to", &self.directory)?;
            store.stream(artifact, |part| {
                self.deflate(part, FlushCompress::None).at("write to", &self.directory)
            })?;
            self.deflate(&[], FlushCompress::Finish).at("write to", &self.directory)?;
        }
        Ok(id)
    }

    fn begin(&mut self, number: u8, size: u64, base: &[u8]) -> io::Result<()> {
        let mut header = vec![number << 4 | size as u8 & 0xf];
        if size > 0xf {
            header[0] |= 0x80;
            write_number((size >> 4) as usize, &mut header);
        }
        self.zlib.reset();
        self.file.write_all(&[&header, base].concat())
    }

    fn deflate(&mut self, mut data: &[u8], flush: FlushCompress) -> io::Result<()> {
        loop {
            let before = self.zlib.total_in();
            self.buffer.clear();
            let status = self.zlib.compress_vec(data, &mut self.buffer, flush)?;
            self.file.write_all(&self.buffer)?;
            data = &data[(self.zlib.total_in() - before) as usize..];
            if status == Status::StreamEnd || data.is_empty() && flush == FlushCompress::None {
                return Ok(());
            }
        }
    }

    /// Hands the pack to git, unless it is empty.
    pub fn finish(self, git: &Git, odb: &Odb) -> Result<()> {
        if let Some(loose) = &self.loose {
            // Each comes after all that it refers to, so a commit that is there is whole.
            return loose
                .iter()
                .try_for_each(|(kind, id, content)| odb.write_loose(*kind, *id, content));
        }
        if self.depths.is_empty() {
            return Ok(());
        }
        let seal = || {
            let mut file = self.file.into_inner()?;
            file.seek(io::SeekFrom::Start(8))?;
            file.write_all(&(self.depths.len() as u32).to_be_bytes())?;
            file.rewind()?;
            let mut hasher = self.format.hasher();
            let mut buffer = vec![0; 1 << 20];
            while let length @ 1.. = file.read(&mut buffer)? {
                hasher.update(&buffer[..length]);
            }
            file.write_all(hasher.finish().as_bytes())?;
            file.rewind().map(|()| file)
        };
        output(git.command(&["index-pack", "--stdin"]).stdin(seal().at("write to", &git.git_dir)?))
            .map(drop)
    }
}

/// A delta in git's format.
fn delta(base: &[u8], target: &[u8]) -> Vec<u8> {
    let mut out = Vec::new();
    write_number(base.len(), &mut out);
    write_number(target.len(), &mut out);
    for piece in pieces(base, target) {
        match piece {
            Piece::Insert(text) => text
                .chunks(MAX_INSERT)
                .for_each(|part| out.extend([&[part.len() as u8], part].concat())),
            Piece::Copy { offset, length } => {
                for done in (0..length).step_by(MAX_COPY) {
                    // Four bytes of offset and two of length follow.
                    out.push(0xbf);
                    out.extend(((offset + done) as u32).to_le_bytes());
                    out.extend(((length - done).min(MAX_COPY) as u16).to_le_bytes());
                }
            }
        }
    }
    out
}
