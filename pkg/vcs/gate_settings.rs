//! Making the gate follow the settings, however they were written.
//!
//! `config` gates the default branch as it writes a test or a number of sign-offs. Nothing runs when
//! an editor writes them, so the gate is then *due*: it holds from that moment, and its record, which
//! peers need, is written by the next command or by a running queue.

use std::fs;
use std::path::PathBuf;

use super::Repo;
use crate::error::{IoContext, Result};
use crate::manifest::{Date, Stamp, Subject};
use crate::names::BranchName;
use crate::os;
use crate::settings::{GATING, Owner};

/// A file beside the settings: what they asked of a gate when one was last removed here. Only other
/// values than those bring it back.
const WAIVED: &str = "waived-gate";

impl Repo {
    /// Whether its queue has a test command, so that to submit is to run code.
    pub(crate) fn runs_tests(&self) -> Result<bool> {
        Ok(self.settings()?.command("queue.test").is_some())
    }

    /// Points out settings that are unknown or wrong, and records a gate that is due. Returns the
    /// remarks on those settings, whether or not they were new.
    pub fn follow_settings(&self) -> Result<Vec<String>> {
        let own = self.settings()?;
        let mut remarks = self.commands.users_settings.remarks(Owner::User);
        remarks.extend(own.remarks(Owner::Repository));
        if self.store.is_sqlite() && own.get("store.objects").is_some() {
            remarks.push("store.objects is for a repository in PostgreSQL, and does nothing here; `cambria config store.objects --unset` removes it".to_owned());
        }
        remarks.iter().for_each(|remark| self.notice_once(remark.clone()));
        // A due gate holds without its record, so a repository that can't be written may still be read.
        if !self.store.is_anothers() {
            _ = self.record_due_gate();
        }
        Ok(remarks)
    }

    fn record_due_gate(&self) -> Result<()> {
        if self.gating_settings()?.is_empty() {
            // Whatever is asked for after this is new, even if it was waived before.
            let is_waived = self.waived()?.is_some_and(|waived| !waived.is_empty());
            return if is_waived { self.waive_gate() } else { Ok(()) };
        }
        let Some(branch) = self.branch_with_due_gate()? else { return Ok(()) };
        let Some(now) = Date::new(os::now(), 0) else { return Ok(()) };
        self.store.write(|tx| {
            // Another command may have done it while this one waited for its turn.
            if self.branch_with_due_gate()?.as_ref() != Some(&branch) {
                return Ok(());
            }
            self.write_gate(tx, &branch, Some(&self.id()?), &Stamp::new("config.toml", now))
        })?;
        self.notice(format!(
            "as the settings ask, {branch} is now gated, and moves only through `cambria submit`; `cambria queue gate {branch} --remove` opens it"
        ));
        Ok(())
    }

    /// The default branch, if the settings ask for a gate that it has no record of.
    pub(super) fn branch_with_due_gate(&self) -> Result<Option<BranchName>> {
        // PostgreSQL's settings are rows, which only `config` writes.
        let asked = if self.store.is_sqlite() { self.gating_settings()? } else { String::new() };
        if asked.is_empty() {
            return Ok(None);
        }
        let branch = self.default_branch()?;
        if self.recorded_gate(&branch)?.is_some() {
            return Ok(None);
        }
        let was_never_gated = self.store.tips_of(&Subject::new(Subject::GATE, &branch))?.is_empty();
        let is_asked_anew = self.waived()?.is_some_and(|waived| waived != asked);
        let is_due = (was_never_gated || is_asked_anew) && !self.is_private(&branch)?;
        Ok(is_due.then_some(branch))
    }

    /// The settings that ask for a gate, as text; empty if none does. A wrong value counts, since
    /// whoever wrote it wanted a gate.
    pub(crate) fn gating_settings(&self) -> Result<String> {
        let settings = self.settings()?;
        let asking = GATING.iter().filter_map(|key| {
            let value = settings.command(key).filter(|value| value.trim() != "0")?;
            Some(format!("{key} = {value:?}\n"))
        });
        Ok(asking.collect())
    }

    fn waived_file(&self) -> PathBuf {
        self.store.directory().join(WAIVED)
    }

    fn waived(&self) -> Result<Option<String>> {
        let file = self.waived_file();
        os::if_exists(fs::read_to_string(&file)).at("read", &file)
    }

    /// Notes that the settings, as they are now, are not to bring a gate back.
    pub(super) fn waive_gate(&self) -> Result<()> {
        if !self.store.is_sqlite() {
            return Ok(());
        }
        os::write_durably(&self.waived_file(), self.gating_settings()?.as_bytes())
    }
}
