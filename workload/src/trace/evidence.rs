//! Checking what a column's name suggests against its values.

use foldhash::HashSet;

use super::number::{Number, digits};
use super::role::Role;

/// Whether a column may have a role that its name fits.
pub(super) enum Doubt {
    None,
    /// It may not, and nobody would expect it to.
    Silent,
    /// It may not, because of this.
    Said(&'static str),
}

const READS: [&str; 3] = ["get", "read", "r"];
const OTHER_OPERATIONS: [&str; 12] =
    ["set", "put", "write", "w", "delete", "add", "replace", "cas", "incr", "decr", "head", "post"];

fn is_one_of(operation: &[u8], words: &[&str]) -> bool {
    // As in `getChunk`, `GET_LEASE` and `REST.GET.OBJECT`.
    let operation = operation.strip_prefix(b"REST.").unwrap_or(operation);
    words.iter().any(|word| match operation.split_at_checked(word.len()) {
        Some((start, rest)) => {
            start.eq_ignore_ascii_case(word.as_bytes()) && (word.len() > 1 || rest.is_empty())
        }
        None => false,
    })
}

/// Whether a method or a store's operation reads an object.
#[inline]
pub(super) fn is_read(operation: &[u8]) -> bool {
    operation == b"GET" || is_one_of(operation, &READS)
}

pub(super) fn are_operations(values: &[&[u8]]) -> bool {
    most(values, |value| is_read(value) || is_one_of(value, &OTHER_OPERATIONS))
}

fn most(values: &[&[u8]], fits: impl Fn(&[u8]) -> bool) -> bool {
    values.iter().filter(|value| fits(value)).count() * 2 > values.len()
}

/// `name` is plain, and `objects` are the values of the object's column.
pub(super) fn doubt(role: Role, name: &str, values: &[&[u8]], objects: &[&[u8]]) -> Doubt {
    let is_short =
        |value: &[u8]| Number::parse(value, None).is_some_and(|number| number.whole < 3600);
    let goes_back = || {
        values.windows(2).any(|pair| {
            Number::parse(pair[1], None).map(|it| it.times(1_000_000))
                < Number::parse(pair[0], None).map(|it| it.times(1_000_000))
        })
    };
    match role {
        Role::Time if name.ends_with("requesttime") && most(values, is_short) && goes_back() => {
            Doubt::Said("holds durations")
        }
        // A block trace may have the codes of its commands there.
        Role::Method if name.starts_with("op") && !are_operations(values) => Doubt::Silent,
        Role::Status
            if name == "response"
                && !most(values, |value| {
                    digits(value).is_some_and(|code| (100..600).contains(&code))
                }) =>
        {
            Doubt::Silent
        }
        Role::Host
            if !most(objects, |object| {
                object.starts_with(b"/") || object.starts_with(b"GET /")
            }) =>
        {
            Doubt::Silent
        }
        _ => Doubt::None,
    }
}

/// Whether a column with a vague name only numbers the rows.
pub(super) fn is_row_id(name: &str, values: &[&[u8]]) -> bool {
    (name == "id" || name == "name")
        && values.len() > 2
        && HashSet::from_iter(values).len() == values.len()
}

pub(super) fn are_paths(values: &[&[u8]]) -> bool {
    most(values, |value| value.starts_with(b"/") || value.windows(3).any(|three| three == b"://"))
}
