//! Where the versions of the protocol differ, beyond what rmcp sees to.

use rmcp::model::ProtocolVersion;

/// Whether a line may hold an array of messages.
pub fn has_batches(version: &ProtocolVersion) -> bool {
    *version <= ProtocolVersion::V_2025_03_26
}

/// Whether the reply to a request whose id can't be read has no id. In plain JSON-RPC it is null.
pub fn omits_unknown_id(version: &ProtocolVersion) -> bool {
    *version >= ProtocolVersion::V_2025_11_25
}

/// Whether arguments that don't fit a tool's schema are a failure of the tool, which the model gets
/// to read. Before, they were an error of the protocol.
pub fn reports_misfits_as_results(version: &ProtocolVersion) -> bool {
    *version >= ProtocolVersion::V_2025_11_25
}
