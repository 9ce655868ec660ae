//! The tables of schema.sql. Each file has all the statements of one table, or of a few that belong
//! together: its queries as methods of `Store`, and its writes as methods of `Tx`, so that nothing
//! can be written outside a transaction.

pub mod activity;
pub mod ancestry;
pub mod blobs;
pub mod changes;
pub mod checkin_graph;
mod clients;
pub mod events;
mod gaps;
mod git_ids;
pub mod large_objects;
pub mod oplog;
pub mod queue;
pub mod records;
mod settings;
pub mod shared_drafts;
pub mod test_runs;
pub mod tips;
pub mod tokens;
mod unpack;
pub mod users_text;
pub mod vouchers;
pub mod waypoints;
pub mod workspaces;
