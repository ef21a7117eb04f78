//! The list of one kind of thing that users choose by name: built-in ones, and then their own.

use std::sync::{PoisonError, RwLock};

use crate::settings::{Declared, ParseError, value};

/// A scheme, a policy or a workload, as `hopcache list` shows it.
#[derive(Clone, Copy)]
pub struct Listing {
    pub name: &'static str,
    pub help: &'static str,
    pub settings: &'static [&'static dyn Declared],
    /// A digest of a plug-in's source.
    pub digest: Option<&'static str>,
}

impl Listing {
    pub const fn new(name: &'static str, help: &'static str) -> Self {
        Self { name, help, settings: &[], digest: None }
    }
}

/// Why something cannot be registered.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum RegisterError {
    /// The name could not be typed as a flag or in a list.
    #[error(
        "{0:?} is not a valid name: use up to 40 small letters, digits and dashes, from a letter on"
    )]
    Name(&'static str),
    /// A built-in one has the name.
    #[error("{0} is built in; choose another name")]
    BuiltIn(&'static str),
    /// The command already has such a flag, with another meaning.
    #[error("{0} is a setting of hopcache itself; choose another name")]
    Setting(&'static str),
    /// It has too many counters.
    #[error("a scheme may have {0} counters at most")]
    Counters(usize),
}

pub struct Registry<T: 'static> {
    built_in: &'static [&'static T],
    added: RwLock<Vec<&'static T>>,
}

impl<T: AsRef<Listing>> Registry<T> {
    pub const fn new(built_in: &'static [&'static T]) -> Self {
        Self { built_in, added: RwLock::new(Vec::new()) }
    }

    /// Replaces an earlier one of that name, as when a notebook's cell is run again.
    pub fn add(&self, item: T) -> Result<(), RegisterError> {
        let Listing { name, settings, .. } = *item.as_ref();
        let keys = settings.iter().map(|setting| setting.about().key);
        keys.chain([name]).try_for_each(check_name)?;
        if self.built_in.iter().any(|known| known.as_ref().name == name) {
            return Err(RegisterError::BuiltIn(name));
        }
        let mut added = self.added.write().unwrap_or_else(PoisonError::into_inner);
        added.retain(|known| known.as_ref().name != name);
        added.push(Box::leak(Box::new(item)));
        Ok(())
    }

    pub fn built_in(&self) -> &'static [&'static T] {
        self.built_in
    }

    /// Those that users have added.
    pub fn added(&self) -> Vec<&'static T> {
        self.added.read().unwrap_or_else(PoisonError::into_inner).clone()
    }

    pub fn all(&self) -> Vec<&'static T> {
        self.built_in.iter().copied().chain(self.added()).collect()
    }

    pub fn find(&self, name: &str) -> Result<&'static T, ParseError> {
        let choices: Vec<_> = self.all().into_iter().map(|it| (it.as_ref().name, it)).collect();
        value::choice(name, &choices)
    }
}

fn check_name(name: &'static str) -> Result<(), RegisterError> {
    let plain = |c: u8| c.is_ascii_lowercase() || c.is_ascii_digit() || c == b'-';
    let starts_well = name.starts_with(|c: char| c.is_ascii_lowercase());
    let is_valid = starts_well && name.len() <= 40 && name.bytes().all(plain);
    if is_valid { Ok(()) } else { Err(RegisterError::Name(name)) }
}
