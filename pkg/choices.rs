//! Choices that several kinds of request have in common, and that the layers below act on.

/// Whether the user's hooks get their say.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Hooks {
    /// They run, and may stop the use case.
    #[default]
    Run,
    /// They are left out.
    Skip,
}

impl Hooks {
    /// What the flag `--no-verify` asks for.
    pub fn of_flag(no_verify: bool) -> Self {
        if no_verify { Self::Skip } else { Self::Run }
    }
}

/// What to do about two histories that have nothing in common.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum IfUnrelated {
    /// Refuse, since that is most often a mistake.
    #[default]
    Refuse,
    /// Go on.
    Allow,
}

/// Whether a new check-in or tag is signed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Signing {
    /// It isn't.
    #[default]
    Unsigned,
    /// It is, with the key that the setting `signing.key` names.
    Signed,
}
