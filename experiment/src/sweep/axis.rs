//! The settings that a sweep varies.

use serde::{Deserialize, Serialize};
use serde_json::Value;

/// A setting that was a list.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Axis {
    /// Its key.
    pub key: String,
    /// Its values. Null stands for leaving it unset.
    pub values: Vec<Value>,
}

/// A setting's value as text.
pub fn label(value: &Value) -> String {
    match value {
        Value::Null => "unset".into(),
        Value::String(text) => text.clone(),
        Value::Array(items) => items.iter().map(label).collect::<Vec<_>>().join("; "),
        other => other.to_string(),
    }
}
