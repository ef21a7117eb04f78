//! What a file says about a link.

use std::time::Duration;

use super::Outcome;
use super::values::{self, Meaning};
use crate::{LinkProperties, limits};

/// A number, and what one of it is worth if the file has said.
type Amount = (f64, Option<f64>);

#[derive(Clone, Copy, Default)]
pub(super) struct LinkFacts {
    pub(super) delay: Option<Duration>,
    rate: Option<Amount>,
    loss: Option<Amount>,
    weight: Option<f64>,
}

impl From<Option<Duration>> for LinkFacts {
    fn from(delay: Option<Duration>) -> Self {
        Self { delay, ..Self::default() }
    }
}

impl LinkFacts {
    /// Only a bad delay is an error. The other names have many uses, and few runs need them.
    pub(super) fn set(&mut self, meaning: Meaning, text: &str, line: usize) -> Outcome {
        let text = text.trim();
        let digits = text.trim_end_matches(|c: char| c.is_alphabetic() || "/%".contains(c));
        let (number, own) =
            (values::number(digits).filter(|number| *number >= 0.0), &text[digits.len()..]);
        let amount = |named, unit: Option<f64>| {
            Some((number?, if own.is_empty() { named } else { Some(unit?) }))
        };
        match meaning {
            Meaning::Delay(unit) => self.delay = values::delay(text, unit, line)?,
            Meaning::Rate(named) => {
                // A capital B is bytes, as ns-3 has it.
                let bits = if own.contains("Bps") || own.contains("B/s") { 8.0 } else { 1.0 };
                self.rate =
                    amount(named, values::rate_unit(&values::folded(own)).map(|unit| unit * bits))
                        .filter(|(rate, _)| *rate > 0.0);
            }
            Meaning::Loss(named) => self.loss = amount(named, (own == "%").then_some(0.01)),
            Meaning::Weight => {
                self.weight = number.filter(|weight| own.is_empty() && *weight <= limits::WEIGHT)
            }
            _ => {}
        }
        Ok(())
    }

    /// Reads attributes written `delay=5ms` or `{'delay': 5}`. `convention` gives a format's own
    /// units to names that have none.
    pub(super) fn among(
        attributes: &str,
        line: usize,
        convention: fn(Meaning) -> Meaning,
    ) -> Outcome<Self> {
        let mut facts = Self::default();
        for (at, _) in attributes.match_indices([':', '=']).take(limits::NESTING) {
            let is_gap = |c: char| c.is_whitespace() || "{}'\"".contains(c);
            let before = attributes[..at].trim_end_matches(is_gap);
            let key = before.rsplit(|c: char| !c.is_alphanumeric() && c != '_').next();
            let Some(meaning) = key.and_then(Meaning::of).map(convention) else { continue };
            let mut words = attributes[at + 1..].split(is_gap).filter(|word| !word.is_empty());
            let value = words.next().unwrap_or("").trim_end_matches(',');
            let own = words.next().and_then(values::Unit::named);
            facts.set(
                if let (Meaning::Delay(_), Some(own)) = (meaning, own) {
                    Meaning::Delay(own)
                } else {
                    meaning
                },
                value,
                line,
            )?;
        }
        Ok(facts)
    }

    /// Of parallel links, the best of each figure counts.
    pub(super) fn merge(&mut self, other: Self) {
        fn best<T: Copy>(ours: Option<T>, theirs: Option<T>, cost: impl Fn(T) -> f64) -> Option<T> {
            ours.into_iter().chain(theirs).min_by(|a, b| cost(*a).total_cmp(&cost(*b)))
        }
        let worth = |(number, unit): Amount| number * unit.unwrap_or(1.0);
        self.delay = self.delay.into_iter().chain(other.delay).min();
        self.rate = best(self.rate, other.rate, |rate| -worth(rate));
        self.loss = best(self.loss, other.loss, worth);
        self.weight = best(self.weight, other.weight, |weight| weight);
    }
}

/// Each link's properties. Numbers with no unit get the one that their values suggest, and a note.
pub(super) fn properties<'a>(
    links: impl Iterator<Item = &'a LinkFacts> + Clone,
    notes: &mut Vec<String>,
) -> Vec<LinkProperties> {
    let largest_bare = |of: fn(&LinkFacts) -> Option<Amount>| {
        links
            .clone()
            .filter_map(of)
            .filter(|(_, unit)| unit.is_none())
            .map(|(number, _)| number)
            .fold(0.0, f64::max)
    };
    let (rate, loss) = (largest_bare(|link| link.rate), largest_bare(|link| link.loss));
    let (rate_unit, rate_name) = if rate >= 1e6 { (1.0, "bit/s") } else { (1e6, "Mbit/s") };
    let (loss_unit, loss_name) =
        if loss >= 1.0 { (0.01, "percentages") } else { (1.0, "shares of 1") };
    for (what, largest, name) in [("rates", rate, rate_name), ("losses", loss, loss_name)] {
        notes.extend((largest > 0.0).then(|| {
            format!(
                "the links' {what} have no unit; with values up to {largest}, they are taken as \
                 {name}"
            )
        }));
    }
    let of_link = |link: &LinkFacts| LinkProperties {
        rate: link
            .rate
            .map(|(number, unit)| ((number * unit.unwrap_or(rate_unit)).round() as u64).max(1)),
        loss: link
            .loss
            .map(|(number, unit)| number * unit.unwrap_or(loss_unit))
            .filter(|loss| *loss <= 1.0),
        weight: link.weight,
    };
    links.map(of_link).collect()
}
