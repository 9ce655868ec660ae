//! How the values that JSON spells as text are described to programs.

use std::borrow::Cow;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};

use super::{Date, RepoPath};
use crate::hash::{ArtifactId, GitId};

macro_rules! spelled_as_text {
    ($name:ident, $($rule:tt)*) => {
        impl JsonSchema for $name {
            fn inline_schema() -> bool {
                true
            }

            fn schema_name() -> Cow<'static, str> {
                stringify!($name).into()
            }

            fn json_schema(_: &mut SchemaGenerator) -> Schema {
                json_schema!({ "type": "string", $($rule)* })
            }
        }
    };
}

spelled_as_text!(ArtifactId, "pattern": "^[0-9a-f]{64}$");
spelled_as_text!(GitId, "pattern": "^([0-9a-f]{40}|[0-9a-f]{64})$");
spelled_as_text!(RepoPath, "minLength": 1);
spelled_as_text!(Date, "format": "date-time");
