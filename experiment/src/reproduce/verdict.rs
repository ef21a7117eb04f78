//! The one rule by which every claim is judged.

use serde::Serialize;

/// How far a figure may lie from one that a paper reports.
const ABOUT: f64 = 0.10;
/// How far from 1 the ratio of two things may be, if a paper calls them alike.
const ALIKE: f64 = 0.05;

/// The rule, for readers.
pub(super) fn rule() -> [String; 8] {
    let (about, alike) = (100.0 * ABOUT, 100.0 * ALIKE);
    [
        format!(
            "Each claim allows a range. A paper's bound or range is taken as printed, and a single \
             figure allows {about}% either way. Words such as “similar”, “matches” and \
             “negligible” allow a ratio within {alike}% of 1."
        ),
        "A claim is reproduced if our 95% interval lies inside that range, not reproduced if it \
         lies wholly outside, and inconclusive otherwise."
            .into(),
        "The interval is Student's, over seeds. Ratios and differences are taken seed by seed. A \
         model's figure has no interval. Brackets give its range over an open parameter."
            .into(),
        "A claim about several points is reproduced if all are, and not reproduced if one is not. \
         Its row shows the worst point. Intervals are not widened for the number of points."
            .into(),
        "A point whose caches had not filled in the warm-up is inconclusive.".into(),
        "A claim depends if the paper leaves a parameter open, and it is reproduced for part of \
         that parameter's range and not for another. It also depends if its points hold in \
         different parts, and none fails throughout. The assumptions state each range."
            .into(),
        "A claim is not comparable if we lack the paper's trace or measure something else. It \
         gets our figure and no verdict, whether or not the figures agree."
            .into(),
        "A diagnosis repeats a claim under parameters or formulas that the paper does not state. \
         It never changes the verdict."
            .into(),
    ]
}

/// What became of a claim. The first three go from the best to the worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Verdict {
    /// Our whole interval agrees with it.
    Reproduced,
    /// The runs cannot decide.
    Inconclusive,
    /// None of our interval does.
    NotReproduced,
    /// It holds for part of the range of a parameter that the paper leaves open.
    Depends,
    /// We lack the paper's trace, or measure something else.
    NotComparable,
}

impl Verdict {
    /// Those that one interval can give.
    pub const ALL: [Self; 3] = [Self::Reproduced, Self::NotReproduced, Self::Inconclusive];

    /// Every verdict, in the order of a summary.
    pub(super) const SUMMARY: [Self; 5] = [
        Self::Reproduced,
        Self::NotReproduced,
        Self::Inconclusive,
        Self::Depends,
        Self::NotComparable,
    ];

    /// Which point of a claim stands for it.
    pub(super) fn severity(self) -> u8 {
        match self {
            Self::NotComparable | Self::Reproduced => 0,
            Self::Depends => 1,
            Self::Inconclusive => 2,
            Self::NotReproduced => 3,
        }
    }

    /// That of a claim, from those at each value of an open parameter.
    pub(super) fn over(each: &[Self]) -> Self {
        match each {
            _ if each.contains(&Self::Reproduced) && each.contains(&Self::NotReproduced) => {
                Self::Depends
            }
            [first, rest @ ..] if rest.iter().all(|it| it == first) => *first,
            _ => Self::Inconclusive,
        }
    }

    /// As JSON and CSV spell it.
    pub(super) fn key(self) -> String {
        self.of_claim().replace(' ', "-")
    }

    /// As said of a paper's claim.
    pub fn of_claim(self) -> &'static str {
        match self {
            Self::Reproduced => "reproduced",
            Self::Inconclusive => "inconclusive",
            Self::NotReproduced => "not reproduced",
            Self::Depends => "depends",
            Self::NotComparable => "not comparable",
        }
    }

    /// As said of a check on our own runs.
    pub fn of_check(self) -> &'static str {
        match self {
            Self::Reproduced => "holds",
            Self::NotReproduced => "fails",
            other => other.of_claim(),
        }
    }
}

/// What a paper says of a quantity.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Stated {
    /// A value, and the share of it that is allowed either way.
    Near(f64, f64),
    /// Both ends included.
    Between(f64, f64),
    Below(f64),
    AtMost(f64),
    Above(f64),
}

impl Stated {
    /// For the ratio of two things that are said to be alike.
    pub(super) const ALIKE: Self = Self::Near(1.0, ALIKE);

    /// For a figure that a paper reports.
    pub(super) const fn about(value: f64) -> Self {
        Self::Near(value, ABOUT)
    }

    pub(super) const fn exactly(value: f64) -> Self {
        Self::Near(value, 0.0)
    }

    /// The ends of the allowed range, which may be infinite.
    pub(super) fn range(self) -> (f64, f64) {
        match self {
            Self::Near(value, share) => (value - share * value.abs(), value + share * value.abs()),
            Self::Between(low, high) => (low, high),
            Self::Below(high) | Self::AtMost(high) => (f64::NEG_INFINITY, high),
            Self::Above(low) => (low, f64::INFINITY),
        }
    }

    pub(super) fn judge(self, (low, high): (f64, f64)) -> Verdict {
        let (least, most) = self.range();
        // A tie is no win.
        let is_strict = matches!(self, Self::Below(_) | Self::Above(_));
        let too_low = |value| value < least || (is_strict && value == least);
        let too_high = |value| value > most || (is_strict && value == most);
        if too_low(high) || too_high(low) {
            Verdict::NotReproduced
        } else if too_low(low) || too_high(high) {
            Verdict::Inconclusive
        } else {
            Verdict::Reproduced
        }
    }

    /// How far a value lies outside the range, as a share of the nearer end. Inside, it is negative.
    pub(super) fn excess(self, value: f64) -> f64 {
        let (least, most) = self.range();
        let (beyond, end) = if least - value > value - most {
            (least - value, least)
        } else {
            (value - most, most)
        };
        if end == 0.0 { beyond } else { beyond / end.abs() }
    }
}

#[cfg(test)]
mod tests {
    use super::Verdict::{Inconclusive, NotReproduced, Reproduced};
    use super::*;

    #[test]
    fn an_interval_decides_only_if_it_lies_on_one_side_of_each_end() {
        for (stated, interval, expected) in [
            (Stated::Between(1.3, 2.3), (1.3, 2.3), Reproduced),
            (Stated::Between(1.3, 2.3), (1.2, 1.4), Inconclusive),
            (Stated::Between(1.3, 2.3), (2.2, 2.4), Inconclusive),
            (Stated::Between(1.3, 2.3), (1.0, 3.0), Inconclusive),
            (Stated::Between(1.3, 2.3), (1.1, 1.29), NotReproduced),
            (Stated::Between(1.3, 2.3), (2.31, 2.5), NotReproduced),
            (Stated::about(40.0), (36.1, 43.9), Reproduced),
            (Stated::about(40.0), (35.9, 40.0), Inconclusive),
            (Stated::about(40.0), (44.1, 44.2), NotReproduced),
            (Stated::about(-40.0), (-43.9, -36.1), Reproduced),
            (Stated::ALIKE, (0.951, 1.049), Reproduced),
            (Stated::ALIKE, (0.9, 0.949), NotReproduced),
            (Stated::exactly(4.0), (4.0, 4.0), Reproduced),
            (Stated::exactly(4.0), (5.0, 5.0), NotReproduced),
        ] {
            assert_eq!(stated.judge(interval), expected, "{stated:?} {interval:?}");
        }
    }

    #[test]
    fn a_tie_is_within_a_limit_but_is_no_win() {
        let tie = (1.0, 1.0);
        assert_eq!(Stated::AtMost(1.0).judge(tie), Reproduced);
        assert_eq!(Stated::Below(1.0).judge(tie), NotReproduced);
        assert_eq!(Stated::Above(1.0).judge(tie), NotReproduced);
        assert_eq!(Stated::Below(1.0).judge((0.9, 1.0)), Inconclusive);
        assert_eq!(Stated::Above(1.0).judge((1.01, 9.0)), Reproduced);
    }
}
