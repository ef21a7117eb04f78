//! JSON lines, as the rows of a table whose columns are their keys.

use std::fmt;

use serde::de::{Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

/// How deep in nested objects keys are looked for.
const DEPTH: usize = 3;

/// Gives `take` each plain value of a line, without its quotes, and its key, with dots for nesting.
/// Says whether the line is an object.
pub(super) fn fields<'a>(line: &'a [u8], take: &mut dyn FnMut(&str, &'a [u8])) -> bool {
    str::from_utf8(line).is_ok_and(|line| object(line.trim_end_matches([',', ' ']), "", take))
}

fn object<'a>(text: &'a str, prefix: &str, take: &mut dyn FnMut(&str, &'a [u8])) -> bool {
    let mut parser = serde_json::Deserializer::from_str(text);
    parser.deserialize_map(Fields { prefix, take }).and_then(|()| parser.end()).is_ok()
}

struct Fields<'a, 'b> {
    prefix: &'b str,
    take: &'b mut dyn FnMut(&str, &'a [u8]),
}

impl<'a> Visitor<'a> for Fields<'a, '_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'a>>(self, mut map: A) -> Result<(), A::Error> {
        let mut path = self.prefix.to_owned();
        while let Some((key, value)) = map.next_entry::<&RawValue, &RawValue>()? {
            path.truncate(self.prefix.len());
            path += unquoted(key.get());
            match value.get() {
                nested if nested.starts_with('{') => {
                    path.push('.');
                    if path.matches('.').count() < DEPTH {
                        object(nested, &path, self.take);
                    }
                }
                list if list.starts_with('[') || list == "null" => {}
                plain => (self.take)(&path, unquoted(plain).as_bytes()),
            }
        }
        Ok(())
    }
}

fn unquoted(text: &str) -> &str {
    text.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(text)
}
