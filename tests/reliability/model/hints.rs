//! Doing what a hint or a notice says, as a user who trusts it would.

use super::session::{Refusal, Session};

/// Codes with which a command that a hint named may still stop. They come from what the files hold,
/// which a hint can't foresee, and their own hints are followed in turn.
const EXCUSES: [&str; 5] = ["conflict", "nothing_to_do", "purged", "stale", "would_overwrite"];

/// The commands in some advice, each without the program's name.
pub fn commands_in(advice: &str) -> Vec<&str> {
    advice.split('`').skip(1).step_by(2).filter_map(|code| code.strip_prefix("cambria ")).collect()
}

impl Session {
    /// Follows hints from one refusal to the next, until a command works or no hint names one.
    pub fn follow_hints(&mut self, mut refusal: Refusal) {
        let mut seen = Vec::new();
        while let Some(line) = self.take_advice(&refusal.message, &refusal.hint) {
            seen.push((refusal.line.clone(), refusal.message.clone()));
            let next = match self.run_advised(&line) {
                Some(next) => next,
                None if refusal.hint.contains("then try again") => {
                    let Some(again) = self.run(&refusal.line).refusal else { return };
                    again
                }
                None => return,
            };
            let is_circle = seen.contains(&(next.line.clone(), next.message.clone()));
            self.check(!is_circle, "the hints lead in a circle");
            refusal = next;
        }
    }

    /// Runs one of the commands that a notice names.
    pub fn follow_notice(&mut self, notice: &str) {
        let line = self.take_advice(notice, notice);
        if let Some(refusal) = line.and_then(|line| self.run_advised(&line)) {
            self.follow_hints(refusal);
        }
    }

    fn run_advised(&mut self, line: &str) -> Option<Refusal> {
        let refusal = self.run(line).refusal?;
        // These two are advised on a condition that the model doesn't look at: that the workspace is
        // free to join a branch's heads, and that a purged file is tracked.
        let is_conditional = line == "merge" || line.starts_with("forget ");
        let is_excused = is_conditional || EXCUSES.contains(&refusal.code.as_str());
        self.check(is_excused, "a command that a hint named can't run");
        Some(refusal)
    }

    /// Picks one of the commands in `advice`, and first does by hand what that asks for.
    fn take_advice(&mut self, cause: &str, advice: &str) -> Option<String> {
        let command = self.chance.choice(commands_in(advice))?;
        // Where advice begins with conflicts, all that follows but giving up comes after them.
        let comes_after = advice.contains("`cambria resolve") && !command.ends_with("--abort");
        if comes_after && (!self.resolve_all() || command.starts_with("resolve")) {
            return None;
        }
        let command = match command {
            // It reads its operations from the user.
            "op append" => return None,
            // These run until they are stopped.
            "serve" | "watch" => return None,
            "queue run" => "queue run --until-empty",
            // It is only named as the way back from a forced command.
            "undo" if advice.contains("sets them aside for `cambria undo`") => return None,
            // It is only advised for after a `stash`.
            "stash pop" => "stash",
            // With a terminal, an editor would ask for the message.
            "checkin --branch NAME" => "checkin --branch NAME -m MSG",
            command => command,
        };
        let words = command.split(' ').map(|word| self.filled_in(word, cause));
        Some(words.collect::<Option<Vec<_>>>()?.join(" "))
    }

    /// Settles every conflict. Returns whether that worked, which purged content can prevent.
    fn resolve_all(&mut self) -> bool {
        let side = self.chance.choice(["--ours", "--theirs"]).unwrap();
        self.run(&format!("resolve {side} {}", self.root().display())).refusal.is_none()
    }

    /// What a user would put for a placeholder; none if only the user could know.
    fn filled_in(&mut self, word: &str, cause: &str) -> Option<String> {
        match word {
            "TITLE" | "MSG" => Some("advised".to_owned()),
            "NAME" => Some(self.new_branch()),
            "SIDE" => self.chance.choice(["change", "target"]).map(str::to_owned),
            "PATH" => self.path_named_in(cause),
            "REV" | "ID" | "N" | "UUID" | "DIR" | "BRANCH" | "TEXT" => None,
            _ => Some(word.to_owned()),
        }
    }
}
