//! What an agent can ask of any front end. A change is known by its title.

pub enum Step<'a> {
    Start {
        title: &'a str,
        deps: &'a [&'a str],
    },
    /// Starts a change in the repository's own workspace.
    StartHere {
        title: &'a str,
    },
    /// Starts a change in a new workspace.
    StartBeside {
        title: &'a str,
    },
    /// Does something to a change that has been started.
    On(&'a str, Action<'a>),
}

pub enum Action<'a> {
    Write { path: &'a str, content: String },
    Delete { path: &'a str },
    Read { path: &'a str },
    Diff,
    Retarget { target: &'a str },
    RemoveDependency { dependency: &'a str },
    Rebase,
    ListUnresolved,
    Resolve { path: &'a str, keep: &'a str },
    Submit,
    SubmitStack,
    Cancel,
    Abandon,
}

/// The content that a word of the table stands for.
pub fn content_of(word: &str) -> String {
    word.replace(r"\0", "\0")
}

impl<'a> Step<'a> {
    pub fn parse(words: &'a [&'a str]) -> Self {
        let action = match *words {
            ["start", title, ref deps @ ..] => return Self::Start { title, deps },
            ["bind", title] => return Self::StartHere { title },
            ["branch-out", title] => return Self::StartBeside { title },
            ["write", _, path, word] => Action::Write { path, content: content_of(word) },
            ["delete", _, path] => Action::Delete { path },
            ["read", _, path] => Action::Read { path },
            ["diff", _] => Action::Diff,
            ["retarget", _, target] => Action::Retarget { target },
            ["undepend", _, dependency] => Action::RemoveDependency { dependency },
            ["rebase", _] => Action::Rebase,
            ["unresolved", _] => Action::ListUnresolved,
            ["resolve", _, path, keep] => Action::Resolve { path, keep },
            ["submit", _] => Action::Submit,
            ["stack", _] => Action::SubmitStack,
            ["cancel", _] => Action::Cancel,
            ["abandon", _] => Action::Abandon,
            _ => panic!("{words:?} is no step"),
        };
        Self::On(words[1], action)
    }

    pub fn only_looks(&self) -> bool {
        matches!(self, Self::On(_, Action::Read { .. } | Action::Diff | Action::ListUnresolved))
    }
}
