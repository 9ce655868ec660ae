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
