//! The elements of a JSON list, one at a time, so that limits apply while it is read.

use std::fmt;

use serde::de::{Deserializer, SeqAccess, Visitor};
use serde_json::value::RawValue;

/// Gives each element to `take`, until that fails. The outer error says that `list` is no list.
pub(crate) fn for_each<'a, E>(
    list: &'a RawValue,
    take: impl FnMut(&'a RawValue) -> Result<(), E>,
) -> serde_json::Result<Result<(), E>> {
    let mut each = Each(take, Ok(()));
    let parsed = serde_json::Deserializer::from_str(list.get()).deserialize_seq(&mut each);
    if each.1.is_err() { Ok(each.1) } else { parsed.map(Ok) }
}

struct Each<F, E>(F, Result<(), E>);

impl<'a, E, F: FnMut(&'a RawValue) -> Result<(), E>> Visitor<'a> for &mut Each<F, E> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a list")
    }

    fn visit_seq<A: SeqAccess<'a>>(self, mut list: A) -> Result<(), A::Error> {
        while self.1.is_ok()
            && let Some(element) = list.next_element()?
        {
            self.1 = (self.0)(element);
        }
        Ok(())
    }
}
