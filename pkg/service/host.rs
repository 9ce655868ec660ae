//! Exchanging branches and tags with a git host, and publishing changes there.

use std::collections::BTreeSet;

use super::{AfterSubmit, Dependencies, Exchange, Hooks, Service, Submit, WhichChange};
use crate::changes::{
    ChangeRecord, Changes, HostReport, HostSession, Join, Rewrite, WhenBothMoved, retrying,
};
use crate::error::{Code, Result, some_of};
use crate::git::{BRANCHES, Host, Prompts};
use crate::names::ChangeId;
use crate::store::{Priority, Role};
use crate::sync::Direction;

/// How often a sync starts again because the host has moved during it.
const ROUNDS: usize = 10;

impl<'c> Service<'c> {
    fn host(&self, address: &str) -> Result<Host<'c>> {
        let can_prompt = self.connection.environment.can_prompt();
        let prompts = if can_prompt { Prompts::Allowed } else { Prompts::Never };
        Host::open(self.place_to_work_in()?.repo(), address, prompts)
    }

    /// The URL of the host that an exchange goes to if it names none.
    pub fn remembered_host(&self) -> Result<Option<String>> {
        let repo = self.local_place()?.repo();
        Host::usual(repo)?.map(|it| Ok(Host::open(repo, &it, Prompts::Never)?.url())).transpose()
    }

    pub(super) fn exchange_with_host(
        &self,
        address: &str,
        request: &Exchange,
    ) -> Result<HostReport> {
        if request.direction != Direction::Pull {
            self.caller.require(Role::Write)?;
        }
        let host = self.host(address)?;
        let mut report = HostReport { name: host.name(), ..HostReport::default() };
        let stamp = || self.contributor();
        let Exchange { direction, branch, naming, if_unrelated, hooks, .. } = request;
        let both =
            if *direction == Direction::Both { WhenBothMoved::Merge } else { WhenBothMoved::Fork };
        let mut tried = Vec::new();
        for round in 1..=ROUNDS {
            let mut session =
                HostSession::begin(self.repo(), &host, branch.clone(), &stamp, &mut report)?;
            let mut joins = match direction {
                Direction::Push => Vec::new(),
                _ => session.take(both, *if_unrelated)?,
            };
            if *direction == Direction::Pull {
                for Join { branch, .. } in joins {
                    self.notice(format!(
                        "{branch} has moved here and on {}; `cambria sync` joins the two",
                        host.name()
                    ));
                }
                break;
            }
            joins.retain(|join| !tried.contains(join));
            if !joins.is_empty() && round < ROUNDS {
                // The queue may have to push, and tests take long.
                drop(session);
                joins.iter().try_for_each(|join| self.join_at_gate(join, &mut report))?;
                tried.extend(joins);
                continue;
            }
            let before = session.report.left_out.len();
            let has_lost_race = session.give(*naming, *hooks)?;
            if !has_lost_race || *direction == Direction::Push || round == ROUNDS {
                break;
            }
            drop(session);
            report.left_out.truncate(before);
        }
        report.taken = Vec::from_iter(BTreeSet::from_iter(report.taken));
        self.restack_above_landed(&report.landed)?;
        Ok(report)
    }

    /// Takes the host's head through the queue, as a merge.
    fn join_at_gate(&self, Join { branch, theirs }: &Join, report: &mut HostReport) -> Result<()> {
        let repo = self.repo();
        let name = format!("{BRANCHES}{branch}");
        let stamp = self.contributor()?;
        let source = format!("{branch} of {}", report.name);
        let both = format!("it has moved here and on {}", report.name);
        let id = match retrying(|| Changes::of(repo).merge_branch(&source, *theirs, branch, &stamp))
        {
            Err(error) if matches!(error.code, Code::Conflict | Code::Unrelated) => {
                let incoming = repo.store.write(|tx| repo.keep_incoming(tx, branch, *theirs))?;
                let flag = if error.code == Code::Unrelated { " --allow-unrelated" } else { "" };
                let hint = format!(
                    "run `cambria checkout {incoming}` and `cambria merge {branch}{flag}`, resolve that and check in; then `cambria submit --branch {incoming} --wait` and `cambria sync`"
                );
                report.leave_out(&name, format!("{both}, and {error}"), hint);
                return Ok(());
            }
            id => id?,
        };
        let request = Submit {
            change: WhichChange::Id(id.clone()),
            message: None,
            dependencies: Dependencies::MustBeAhead,
            then: AfterSubmit::Wait(None),
            // Nothing that has landed reaches the host until this has.
            priority: Priority::High,
            hooks: Hooks::Skip,
        };
        let why = match self.submit(request) {
            Ok(change) if change.landed.is_some() => {
                report.taken.push(name);
                return Ok(());
            }
            Ok(change) => change.rejection.map(|it| it.message).unwrap_or_default(),
            Err(error) if error.is_passing() => return Err(error),
            Err(error) => error.message,
        };
        report.leave_out(
            &name,
            format!("{both}, and the change {id} that joins them didn't land: {why}"),
            format!("mend it after `cambria change switch {id}`, and run `cambria submit --wait` and `cambria sync`"),
        );
        Ok(())
    }

    /// Moves what depends on these changes onto their target. No files change.
    fn restack_above_landed(&self, landed: &[ChangeId]) -> Result<()> {
        if landed.is_empty() {
            return Ok(());
        }
        let repo = self.repo();
        let stamp = self.contributor()?;
        let _kept = repo.store.hold_off_gc()?;
        let may_edit = |above: &ChangeRecord| self.refuse_anothers_change(above);
        let (moved, skipped) = retrying(|| {
            let mut rewrite = Rewrite::new(repo, &stamp, &may_edit);
            landed.iter().try_for_each(|id| rewrite.restack(id))?;
            let moved: Vec<_> = rewrite.moves().into_iter().map(|moved| moved.change).collect();
            if !moved.is_empty() {
                repo.store.write(|tx| rewrite.commit_with_no_workspace(tx, "change restack"))?;
            }
            Ok((moved, rewrite.skipped))
        })?;
        if !moved.is_empty() {
            self.notice(format!(
                "the changes above were restacked: {}; `cambria push --change ID` updates a pull request",
                some_of(&moved)
            ));
        }
        for stays in skipped {
            self.notice(format!("{}; run `cambria change rebase {}`", stays.reason, stays.change));
        }
        self.free_workspace_of_closed_change();
        Ok(())
    }

    /// Captures and seals a change, and makes the host's branch for it that version.
    pub(super) fn publish_change(
        &self,
        address: &str,
        which: &WhichChange,
        hooks: Hooks,
    ) -> Result<HostReport> {
        let stamp = self.contributor()?;
        let host = self.host(address)?;
        let change = self.own_change(which)?;
        change.record.refuse_unlandable()?;
        // An edit would take it out of the queue, and nobody has asked for that.
        if change.record.submission().is_none() {
            change.capture(&stamp)?;
            let message = self.pass_git_hooks(&change, None, None, hooks, &stamp)?;
            Changes::of(self.repo()).seal(change.id(), message.as_deref(), None, &stamp)?;
        }
        let mut report = HostReport { name: host.name(), ..HostReport::default() };
        let branch = Some(HostSession::branch_of(change.id()));
        let stamp = || Ok(stamp.clone());
        HostSession::begin(self.repo(), &host, branch, &stamp, &mut report)?
            .publish(change.id(), hooks)?;
        Ok(report)
    }
}
