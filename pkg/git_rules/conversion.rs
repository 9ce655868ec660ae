//! How a file differs from the content that git stores for it: in its line ends, its encoding and
//! its `$Id$`, and by a filter. This decides all four for a path, and carries out the first three.

use std::borrow::Cow;

use bstr::{BString, ByteSlice};
use bytes::Bytes;
use gix::attrs::State;
use gix::filter::plumbing::eol::convert_to_git::RoundTripCheck;
use gix::filter::plumbing::eol::{self, AttributesDigest as LineEnds};
use gix::filter::plumbing::pipeline::{CrlfRoundTripCheck, Options};
use gix::filter::plumbing::worktree::{self, encode_to_git};
use gix::filter::plumbing::{encoding::Encoding, ident};

use super::attributes::{Attributes, OuterAttributes};
use super::open::GitContext;
use crate::error::{Error, Result};
use crate::manifest::RepoPath;

const NAMES: [&str; 6] = ["filter", "ident", "working-tree-encoding", "text", "crlf", "eol"];

/// Decides each path's conversion.
pub struct Conversions<'a> {
    attributes: Attributes<'a, 6>,
    settings: Options,
    hash: gix::hash::Kind,
}

/// What is done to one path's content.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Conversion {
    /// The filter that its attributes name, whether or not git's settings have it.
    pub filter: Option<BString>,
    /// The hash in its `$Id$`, if that is filled in.
    ident: Option<gix::hash::Kind>,
    encoding: Option<BString>,
    /// Whether the encoding must give the very same bytes back (`core.checkRoundtripEncoding`).
    checks_encoding: bool,
    /// With `core.autocrlf` and `core.eol` worked in.
    line_ends: LineEnds,
    /// Whether `core.safecrlf` refuses line ends that wouldn't come back.
    checks_line_ends: bool,
}

/// Whether `core.safecrlf` has a say, as it has only where git would add a file.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum LineEndCheck {
    AsSettingsSay,
    Skip,
}

impl<'a> Conversions<'a> {
    pub(super) fn new(
        git: &gix::Repository,
        outer: OuterAttributes,
        read: impl Fn(&[u8]) -> Result<Option<Bytes>> + 'a,
    ) -> Result<Self> {
        Ok(Self {
            attributes: Attributes::new(NAMES, outer, read),
            settings: gix::filter::Pipeline::options(git).in_git("read git's settings")?,
            hash: git.object_hash(),
        })
    }

    /// None if the file is stored as it is.
    pub fn of(&mut self, path: &RepoPath) -> Result<Option<Conversion>> {
        let [filter, ident, encoding, text, crlf, eol] =
            self.attributes.of_file(path.as_bytes())?;
        let encoding = value(&encoding)
            .filter(|name| !name.is_empty() && Encoding::for_label(name) != Some(Encoding::Utf8));
        let checked = &self.settings.encodings_with_roundtrip_check;
        let conversion = Conversion {
            filter: value(&filter).map(BString::from),
            ident: (ident == State::Set).then_some(self.hash),
            encoding: encoding.map(BString::from),
            checks_encoding: encoding
                .is_some_and(|name| checked.iter().any(|other| other.eq_ignore_ascii_case(name))),
            line_ends: self.line_ends(&text, &crlf, &eol),
            checks_line_ends: self.settings.crlf_roundtrip_check == CrlfRoundTripCheck::Fail,
        };
        let does_something = conversion.alters_files() || conversion.line_ends != LineEnds::Binary;
        Ok(does_something.then_some(conversion))
    }

    fn line_ends(&self, text: &State, crlf: &State, eol: &State) -> LineEnds {
        let settings = self.settings.eol_config;
        let kind = |state: &State| match (state, value(state)) {
            (State::Set, _) => Some(LineEnds::Text),
            (State::Unset, _) => Some(LineEnds::Binary),
            (_, Some(b"input")) => Some(LineEnds::TextInput),
            (_, Some(b"auto")) => Some(LineEnds::TextAuto),
            _ => None,
        };
        let stated = match value(eol) {
            Some(b"lf") => Some(eol::Mode::Lf),
            Some(b"crlf") => Some(eol::Mode::CrLf),
            _ => None,
        };
        // `crlf` is the old name of `text`.
        match (kind(text).or(kind(crlf)), stated) {
            (Some(LineEnds::TextAuto), _) => match stated.unwrap_or(settings.to_eol()) {
                eol::Mode::Lf => LineEnds::TextAutoInput,
                eol::Mode::CrLf => LineEnds::TextAutoCrlf,
            },
            (Some(LineEnds::Binary), _) => LineEnds::Binary,
            (_, Some(stated)) => stated.into(),
            (Some(LineEnds::Text), None) => settings.to_eol().into(),
            (Some(kind), None) => kind,
            (None, None) => settings.auto_crlf.into(),
        }
    }
}

fn value(state: &State) -> Option<&[u8]> {
    match state {
        State::Value(value) => Some(value.as_ref().as_bstr().as_bytes()),
        _ => None,
    }
}

impl Conversion {
    /// Whether a file that is written may differ from what is stored.
    pub fn alters_files(&self) -> bool {
        self.filter.is_some()
            || self.ident.is_some()
            || self.encoding.is_some()
            || matches!(self.line_ends, LineEnds::TextCrlf | LineEnds::TextAutoCrlf)
    }

    /// Whether a file that starts like this is sure to be stored as it is, however it goes on.
    pub fn passes_over(&self, start: &[u8]) -> bool {
        self.filter.is_none()
            && self.ident.is_none()
            && self.encoding.is_none()
            && self.line_ends.is_auto_text()
            && start.contains(&0)
    }

    /// Git LFS gives back the very bytes that it took. To try that might download them.
    pub fn is_lfs(&self) -> bool {
        self.filter.as_ref().is_some_and(|name| name == "lfs")
    }

    /// The same, for text that is UTF-8 already.
    #[must_use]
    pub fn without_encoding(self) -> Self {
        Self { encoding: None, ..self }
    }

    /// What is stored for content that has been through the filter. `earlier` is what the path had:
    /// with `text=auto`, a file that was stored with CRLF keeps it.
    pub fn to_stored<'c>(
        &self,
        path: &RepoPath,
        content: &'c [u8],
        earlier: Option<&[u8]>,
        check: LineEndCheck,
    ) -> Result<Cow<'c, [u8]>> {
        let mut content = Cow::Borrowed(content);
        let mut out = Vec::new();
        if let Some(encoding) = self.encoding(path)? {
            let check = match self.checks_encoding {
                true => encode_to_git::RoundTripCheck::Fail,
                false => encode_to_git::RoundTripCheck::Skip,
            };
            worktree::encode_to_git(&content, encoding, &mut out, check)
                .in_git(format_args!("read {path} as {}", encoding.name()))
                .map_err(mend_the_encoding)?;
            content = std::mem::take(&mut out).into();
        }
        let is_checked = self.checks_line_ends && check == LineEndCheck::AsSettingsSay;
        // To count the line ends of every file would slow a scan, and most have no CR at all.
        if is_checked || content.find_byte(b'\r').is_some() {
            let options = eol::convert_to_git::Options {
                round_trip_check: is_checked
                    .then_some(RoundTripCheck::Fail { rela_path: path.as_path() }),
                config: eol::Configuration::default(),
            };
            let mut give_earlier =
                |into: &mut Vec<u8>| Ok(earlier.map(|earlier| earlier.clone_into(into)));
            let is_changed =
                eol::convert_to_git(&content, self.line_ends, &mut out, &mut give_earlier, options)
                    .in_git(format_args!("store {path}, since git's core.safecrlf is set"))
                    .map_err(|error| error.hint("save it with the line ends that git gives it"))?;
            if is_changed {
                content = std::mem::take(&mut out).into();
            }
        }
        if self.ident.is_some() && ident::undo(&content, &mut out).unwrap_or(false) {
            content = out.into();
        }
        Ok(content)
    }

    /// What goes through the filter, and then into the file.
    pub fn to_file<'c>(&self, path: &RepoPath, stored: &'c [u8]) -> Result<Cow<'c, [u8]>> {
        let mut content = Cow::Borrowed(stored);
        let mut out = Vec::new();
        if let Some(hash) = self.ident
            && ident::apply(&content, hash, &mut out).in_git(format_args!("write {path}"))?
        {
            content = std::mem::take(&mut out).into();
        }
        let settings = eol::Configuration::default();
        if eol::convert_to_worktree(&content, self.line_ends, &mut out, settings)
            .in_git(format_args!("write {path}"))?
        {
            content = std::mem::take(&mut out).into();
        }
        // As in git, content that the encoding can't hold is written as it is stored.
        if let Ok(Some(encoding)) = self.encoding(path)
            && worktree::encode_to_worktree(&content, encoding, &mut out).is_ok()
        {
            content = out.into();
        }
        Ok(content)
    }

    fn encoding(&self, path: &RepoPath) -> Result<Option<Encoding>> {
        let known =
            self.encoding.as_ref().map(|name| worktree::encoding::for_label(name.as_bstr()));
        known.transpose().in_git(format_args!("read {path}")).map_err(mend_the_encoding)
    }
}

fn mend_the_encoding(error: Error) -> Error {
    error.hint(
        "save it in the encoding that its attribute working-tree-encoding names, or change that",
    )
}
