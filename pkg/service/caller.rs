//! Who is calling, with what role, and from which workspace.

use super::Connection;
use crate::error::{Code, Error, Result};
use crate::git_rules::HookOutput;
use crate::manifest::Stamp;
use crate::store::{Role, Terms};

/// Who a server has found a request to be from.
#[derive(Clone)]
pub struct Identity {
    /// The name of the token, or the name that the client gave to a server with no tokens.
    pub agent: String,
    /// What it may do.
    pub role: Role,
    /// Its token's limits.
    pub terms: Terms,
    /// Whether it is an agent, by its role or by its own word.
    pub is_agent: bool,
    /// The model that it says that it is.
    pub model: Option<String>,
}

/// Whoever a use case is run for.
#[derive(Clone)]
pub struct Caller {
    kind: Kind,
    role: Role,
}

#[derive(Clone)]
enum Kind {
    /// The environment names it, and it works in the workspace that it stands in.
    Shell,
    /// The environment names it. It can't change its directory, so it also works in every other
    /// workspace that is bound to a change of its own.
    Agent,
    /// A program that embeds Cambria, and says itself who is acting and when.
    Program(Stamp),
    /// A server's client. It has no workspace, and sees nothing that is private.
    Client(Identity),
}

impl Caller {
    /// Whoever runs a command.
    pub fn shell(role: Role) -> Self {
        Self { kind: Kind::Shell, role }
    }

    /// An agent that calls tools.
    pub fn agent(role: Role) -> Self {
        Self { kind: Kind::Agent, role }
    }

    /// A program that embeds Cambria. It has the repository's file, so it may do anything.
    pub fn program(stamp: &Stamp) -> Self {
        Self { kind: Kind::Program(stamp.clone()), role: Role::Admin }
    }

    /// A server's client.
    pub fn client(identity: &Identity) -> Self {
        Self { kind: Kind::Client(identity.clone()), role: identity.role }
    }

    /// The same caller, at a later time. Only a program's stamp doesn't move by itself.
    pub fn as_of_now(&self, connection: &Connection) -> Result<Self> {
        let mut caller = self.clone();
        if let Kind::Program(stamp) = &mut caller.kind {
            stamp.date = connection.environment.now()?;
        }
        Ok(caller)
    }

    /// The same person with the same role, for connections that know neither their workspace nor
    /// their settings, as a server's don't.
    pub fn apart_from(&self, connection: &Connection) -> Result<Self> {
        Ok(Self { kind: Kind::Program(self.stamp(connection)?), role: self.role })
    }

    /// Refuses a caller whose role is less than `needed`.
    pub fn require(&self, needed: Role) -> Result<()> {
        if self.role >= needed {
            return Ok(());
        }
        let who = match &self.kind {
            Kind::Client(client) => format!("the token {}", client.agent),
            _ => "this caller".to_owned(),
        };
        let may = match self.role {
            Role::Agent => "work on changes of its own".to_owned(),
            role => role.to_string(),
        };
        Err(Error::new(Code::Forbidden, format!("{who} may only {may}"))
            .hint(self.how_to_get(needed)))
    }

    /// Refuses a server's client, for what only a caller on the repository's own machine may do.
    pub(super) fn require_local(&self) -> Result<()> {
        if self.is_remote() {
            return Err(Error::new(Code::Forbidden, "a server's client can't do that")
                .hint("do it on the server's own machine"));
        }
        Ok(())
    }

    pub(super) fn how_to_get(&self, role: Role) -> String {
        match self.kind {
            Kind::Client(_) => {
                format!("ask the server's owner for a token with the role {role}")
            }
            _ => format!("ask whoever started you to set CAMBRIA_ROLE={role}"),
        }
    }

    /// Who a server has found it to be.
    pub(crate) fn identity(&self) -> Option<&Identity> {
        if let Kind::Client(identity) = &self.kind { Some(identity) } else { None }
    }

    /// The most open changes that it may have.
    pub(super) fn most_changes(&self) -> Option<u32> {
        self.identity()?.terms.changes
    }

    pub(super) fn role(&self) -> Role {
        self.role
    }

    /// Only whoever runs a command sees what a hook prints.
    pub(super) fn hook_output(&self) -> HookOutput {
        if matches!(self.kind, Kind::Shell) { HookOutput::Shown } else { HookOutput::Quoted }
    }

    pub(super) fn is_remote(&self) -> bool {
        matches!(self.kind, Kind::Client(_))
    }

    pub(super) fn works_in_other_workspaces(&self) -> bool {
        matches!(self.kind, Kind::Agent)
    }

    pub(super) fn stamp(&self, connection: &Connection) -> Result<Stamp> {
        match &self.kind {
            Kind::Shell | Kind::Agent => connection.stamp(),
            Kind::Program(stamp) => Ok(stamp.clone()),
            Kind::Client(client) => Ok(Stamp {
                agent: client.is_agent.then(|| client.agent.clone()),
                model: client.model.clone(),
                ..Stamp::new(&client.agent, connection.environment.now()?)
            }),
        }
    }
}
