//! Results as JSON: a line for each figure, and long lists on one line.

use std::fmt::Write;

use serde::Deserialize;
use serde_json::Value;

use super::{FORMAT, RunResult};

impl RunResult {
    /// Reads what [`RunResult::to_json`] wrote, or says what is wrong with it.
    pub fn from_json(text: &str) -> Result<Self, String> {
        #[derive(Deserialize)]
        struct Head {
            format: u32,
        }
        let invalid = |error| format!("not a hopcache result: {error}");
        let Head { format } = serde_json::from_str(text).map_err(invalid)?;
        if format != FORMAT {
            return Err(format!(
                "result format {format} is unknown; this hopcache reads format {FORMAT}"
            ));
        }
        serde_json::from_str(text).map_err(invalid)
    }

    /// The result as a JSON document.
    pub fn to_json(&self) -> String {
        let mut text = String::new();
        lay_out(&serde_json::json!(self), "", 0, &mut text);
        text
    }
}

fn lay_out(value: &Value, key: &str, depth: usize, text: &mut String) {
    let (brackets, members): (_, Vec<(Option<&str>, &Value)>) = match (value, key) {
        (Value::Object(fields), "" | "scenario") => {
            (['{', '}'], fields.iter().map(|(key, value)| (Some(key.as_str()), value)).collect())
        }
        (Value::Array(items), "results") => {
            (['[', ']'], items.iter().map(|item| (None, item)).collect())
        }
        _ => return text.push_str(&value.to_string()),
    };
    text.push(brackets[0]);
    for (at, (key, member)) in members.into_iter().enumerate() {
        let name = key.map_or_else(String::new, |key| format!("{}: ", Value::from(key)));
        let _ = write!(text, "{}\n{}{name}", if at > 0 { "," } else { "" }, "  ".repeat(depth + 1));
        lay_out(member, key.unwrap_or(""), depth + 1, text);
    }
    let _ = write!(text, "\n{}{}", "  ".repeat(depth), brackets[1]);
}

/// Whether some JSON says that it is the result of a sweep, and so not of one run.
#[doc(hidden)]
pub fn is_of_sweep(text: &str) -> bool {
    #[derive(Deserialize)]
    struct Head {
        kind: String,
    }
    serde_json::from_str::<Head>(text).is_ok_and(|head| head.kind == "sweep")
}
