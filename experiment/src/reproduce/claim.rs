//! A paper's statement, what we measured for it, and the verdict.

use serde::Serialize;

use super::sample::Sample;
use super::verdict::{Stated, Verdict};

/// A statement that is put to the test at one point or more.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Claim {
    /// Where the paper makes it.
    pub source: &'static str,
    /// What it says.
    #[serde(rename = "claim")]
    pub text: String,
    /// The quantity that tests it.
    pub measure: String,
    /// The worst of its points' verdicts.
    pub verdict: Verdict,
    /// Which of the points is the worst.
    worst: usize,
    pub(super) points: Vec<Point>,
    /// Why it is not reproduced, or not comparable.
    pub(super) cause: Option<String>,
    pub(super) depends_on: Option<Open>,
    pub(super) diagnosis: Option<Diagnosis>,
}

/// A parameter that the paper leaves open.
#[derive(Clone, Debug, Serialize)]
pub(super) struct Open {
    pub(super) parameter: &'static str,
    /// In their order, with the verdict at each.
    values: Vec<Tried>,
    /// Whether its points hold at different values, and never all at one.
    in_parts: bool,
}

#[derive(Clone, Debug, Serialize)]
struct Tried {
    value: String,
    verdict: Verdict,
    points: usize,
    points_reproduced: usize,
}

impl Open {
    /// Where the claim holds, or how much of it holds where.
    pub(super) fn holds_at(&self) -> String {
        if !self.in_parts {
            return self.with(Verdict::Reproduced);
        }
        let part =
            |it: &Tried| format!("{} of {} at {}", it.points_reproduced, it.points, it.value);
        Vec::from_iter(self.values.iter().map(part)).join(", ")
    }

    /// The values with a verdict. Three or more in a row are given by their ends.
    fn with(&self, verdict: Verdict) -> String {
        let runs = self.values.chunk_by(|a, b| a.verdict == b.verdict);
        let spelt = runs.filter(|run| run[0].verdict == verdict).flat_map(|run| match run {
            [first, _, .., last] => vec![format!("{} to {}", first.value, last.value)],
            _ => run.iter().map(|it| it.value.clone()).collect(),
        });
        Vec::from_iter(spelt).join(", ")
    }

    fn sentence(&self) -> String {
        if self.in_parts {
            let (by, at) = (self.parameter, self.holds_at());
            return format!("By {by}, no one value suits all its points. These hold: {at}.");
        }
        let words = ["holds", "fails", "is undecided"];
        let parts = words.into_iter().zip(Verdict::ALL.map(|verdict| self.with(verdict)));
        let parts =
            parts.filter(|(_, at)| !at.is_empty()).map(|(does, at)| format!("{does} at {at}"));
        format!("By {}, it {}.", self.parameter, Vec::from_iter(parts).join("; "))
    }
}

/// The same claim under what the paper does not state.
#[derive(Clone, Debug, Serialize)]
pub(super) struct Diagnosis {
    assuming: &'static str,
    ours: String,
    paper: String,
    verdict: Verdict,
}

impl Diagnosis {
    pub(super) fn sentence(&self) -> String {
        let Self { assuming, ours, paper, verdict } = self;
        format!("With {assuming}: {ours} against {paper} ({}).", verdict.of_claim())
    }
}

const NO_CAUSE: &str = "No cause was found.";

/// A claim that was tested at each value of an open parameter. The row shows the worst point at
/// the value that is numbered `usual`.
pub(super) fn depending<V: ToString>(
    parameter: &'static str,
    usual: usize,
    each: impl IntoIterator<Item = (V, Claim)>,
) -> Claim {
    let each: Vec<_> = each.into_iter().map(|(value, claim)| (value.to_string(), claim)).collect();
    let values = each.iter().map(|(value, it)| Tried {
        value: value.clone(),
        verdict: it.verdict,
        points: it.points.len(),
        points_reproduced: it.points.iter().filter(|it| it.verdict == Verdict::Reproduced).count(),
    });
    let whole = Verdict::over(&Vec::from_iter(each.iter().map(|(_, it)| it.verdict)));
    let by_point = Vec::from_iter((0..each[usual].1.points.len()).map(|point| {
        Verdict::over(&Vec::from_iter(each.iter().map(|(_, it)| it.points[point].verdict)))
    }));
    // A value between those that were tried may suit all points, unless one fails throughout.
    let in_parts = whole != Verdict::Depends
        && by_point.contains(&Verdict::Depends)
        && !by_point.contains(&Verdict::NotReproduced);
    let verdict = if in_parts { Verdict::Depends } else { whole };
    let before: usize = each[..usual].iter().map(|(_, it)| it.points.len()).sum();
    let points = each.iter().flat_map(|(value, claim)| {
        claim.points.iter().map(move |point| {
            let comma = if point.at.is_empty() { "" } else { ", " };
            Point { at: format!("{}{comma}{parameter} {value}", point.at), ..point.clone() }
        })
    });
    Claim {
        verdict,
        worst: before + each[usual].1.worst,
        points: points.collect(),
        cause: (verdict == Verdict::NotReproduced).then(|| NO_CAUSE.into()),
        depends_on: Some(Open { parameter, values: values.collect(), in_parts }),
        ..each[usual].1.clone()
    }
}

/// The comparison at one setting.
#[derive(Clone, Debug, Serialize)]
pub(super) struct Point {
    pub(super) at: String,
    #[serde(skip)]
    stated: Stated,
    pub(super) paper: String,
    pub(super) allowed_low: Option<f64>,
    pub(super) allowed_high: Option<f64>,
    pub(super) ours: Option<f64>,
    pub(super) ci_low: Option<f64>,
    pub(super) ci_high: Option<f64>,
    /// Whether it has no chance in it, as a model's figure has none.
    pub(super) exact: bool,
    pub(super) cold: bool,
    pub(super) verdict: Verdict,
}

/// A claim that has yet to be tested.
#[derive(Clone)]
pub(super) struct Statement {
    source: &'static str,
    text: String,
    measure: String,
}

pub(super) fn claim(
    source: &'static str,
    text: impl Into<String>,
    measure: impl Into<String>,
) -> Statement {
    Statement { source, text: text.into(), measure: measure.into() }
}

impl Statement {
    pub(super) fn is(self, stated: Stated, ours: impl Into<Sample>) -> Claim {
        self.each([(String::new(), stated, ours)])
    }

    /// The same is said of every point.
    pub(super) fn all<A: ToString, S: Into<Sample>>(
        self,
        stated: Stated,
        points: impl IntoIterator<Item = (A, S)>,
    ) -> Claim {
        self.each(points.into_iter().map(|(at, ours)| (at, stated, ours)))
    }

    pub(super) fn each<A: ToString, S: Into<Sample>>(
        self,
        points: impl IntoIterator<Item = (A, Stated, S)>,
    ) -> Claim {
        let judged =
            |(at, stated, ours): (A, _, S)| Point::new(at.to_string(), stated, ours.into());
        let points: Vec<_> = points.into_iter().map(judged).collect();
        let excess = |it: &Point| it.ours.map_or(f64::INFINITY, |ours| it.stated.excess(ours));
        let (worst, point) = (points.iter().enumerate().rev())
            .max_by(|(_, a), (_, b)| {
                a.verdict
                    .severity()
                    .cmp(&b.verdict.severity())
                    .then(excess(a).total_cmp(&excess(b)))
            })
            .expect("a claim has a point");
        let Self { source, text, measure } = self;
        let verdict = point.verdict;
        let cause = (verdict == Verdict::NotReproduced).then(|| NO_CAUSE.into());
        Claim {
            source,
            text,
            measure,
            verdict,
            worst,
            points,
            cause,
            depends_on: None,
            diagnosis: None,
        }
    }
}

impl Point {
    fn new(at: String, stated: Stated, sample: Sample) -> Self {
        let (estimate, cold) = (sample.estimate(), sample.is_cold());
        let interval = estimate.and_then(|it| it.interval());
        let known = estimate.filter(|_| sample.is_exact()).map(|it| (it.mean, it.mean));
        let decisive = interval.or(known).filter(|_| !cold);
        let (least, most) = stated.range();
        Self {
            at,
            stated,
            paper: spelt(stated),
            allowed_low: Some(least).filter(|end| end.is_finite()),
            allowed_high: Some(most).filter(|end| end.is_finite()),
            ours: estimate.map(|it| it.mean),
            ci_low: interval.map(|(low, _)| low),
            ci_high: interval.map(|(_, high)| high),
            exact: sample.is_exact(),
            cold,
            verdict: decisive.map_or(Verdict::Inconclusive, |interval| stated.judge(interval)),
        }
    }

    /// Such as `1.234 ± 0.012`.
    fn shown(&self) -> String {
        let Some(ours) = self.ours else { return "no value".into() };
        let digits = decimals(ours);
        let figure = match self.ci_low.zip(self.ci_high) {
            Some((_, high)) => format!("{ours:.digits$} ± {:.digits$}", high - ours),
            None => short(ours),
        };
        if self.cold { format!("{figure}, cold") } else { figure }
    }
}

impl Claim {
    /// Gives the cause, which is shown only if the claim is not reproduced.
    pub(super) fn because(self, cause: &str) -> Self {
        Self { cause: self.cause.map(|_| cause.into()), ..self }
    }

    /// Sets another reading beside a claim that is not reproduced. If the claim holds under it,
    /// that is the cause.
    pub(super) fn diagnosed(self, assuming: &'static str, cause: &str, other: &Self) -> Self {
        if self.verdict != Verdict::NotReproduced {
            return self;
        }
        let (ours, paper, verdict) = (other.ours(), other.paper().into(), other.verdict);
        let claim = Self { diagnosis: Some(Diagnosis { assuming, ours, paper, verdict }), ..self };
        if matches!(verdict, Verdict::Reproduced | Verdict::Depends) {
            claim.because(cause)
        } else {
            claim
        }
    }

    /// Keeps our figures, and withdraws every verdict on them.
    pub(super) fn not_comparable(mut self, why: &str) -> Self {
        self.points.iter_mut().for_each(|point| point.verdict = Verdict::NotComparable);
        Self { verdict: Verdict::NotComparable, cause: Some(why.into()), ..self }
    }

    /// Why it has its verdict: the cause, where it holds, and any diagnosis. It may be empty.
    pub fn explanation(&self) -> String {
        let open = self.depends_on.as_ref().map(Open::sentence);
        let all = [self.cause.clone(), open, self.diagnosis.as_ref().map(Diagnosis::sentence)];
        Vec::from_iter(all.into_iter().flatten()).join(" ")
    }

    /// What the paper says of the worst point.
    pub fn paper(&self) -> &str {
        &self.points[self.worst].paper
    }

    /// Our figure there, with its interval.
    pub fn ours(&self) -> String {
        let point = &self.points[self.worst];
        if !(point.exact && self.depends_on.is_some()) {
            return point.shown();
        }
        let figures = || self.points.iter().filter_map(|it| it.ours);
        match figures().reduce(f64::min).zip(figures().reduce(f64::max)) {
            Some((low, high)) => format!("{} ({} to {})", point.shown(), short(low), short(high)),
            None => point.shown(),
        }
    }

    /// The quantity, which point is shown, and how many agree.
    pub fn detail(&self) -> String {
        let (measure, at) = (&self.measure, &self.points[self.worst].at);
        let agreeing = self.points.iter().filter(|it| it.verdict == Verdict::Reproduced).count();
        match self.points.len() {
            1 => measure.clone(),
            _ if self.depends_on.is_some() || self.verdict == Verdict::NotComparable => {
                format!("{measure}; shown: {at}")
            }
            all => format!("{measure}; {agreeing} of {all} agree, worst: {at}"),
        }
    }
}

/// Enough for four digits, or three below 1.
fn decimals(value: f64) -> usize {
    [10.0, 100.0, 1000.0].into_iter().filter(|limit| value.abs() < *limit).count()
}

fn short(value: f64) -> String {
    let text = format!("{value:.*}", decimals(value));
    if text.contains('.') { text.trim_end_matches('0').trim_end_matches('.').into() } else { text }
}

fn spelt(stated: Stated) -> String {
    match stated {
        Stated::Near(value, 0.0) => short(value),
        Stated::Near(value, share) => format!("{} ± {}%", short(value), short(100.0 * share)),
        Stated::Between(low, high) => format!("{} to {}", short(low), short(high)),
        Stated::Below(limit) => format!("< {}", short(limit)),
        Stated::AtMost(limit) => format!("≤ {}", short(limit)),
        Stated::Above(limit) => format!("> {}", short(limit)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn judged(stated: Stated, points: &[&[f64]]) -> Claim {
        let samples = points.iter().map(|values| Sample::measured(values.iter().copied(), false));
        claim("", "", "ratio").all(stated, ('a'..).zip(samples))
    }

    #[test]
    fn the_interval_decides_and_not_the_mean() {
        // The mean is 2 and the deviation 1, so the interval is 2 ± 4.303 / √3 = 2 ± 2.484.
        let verdict = |limit| judged(Stated::Below(limit), &[&[1.0, 2.0, 3.0]]).verdict;
        assert_eq!([4.49, -0.49, 4.48].map(verdict), Verdict::ALL);
        assert_eq!(judged(Stated::ALIKE, &[&[1.0, 2.0, 3.0]]).ours(), "2.000 ± 2.484");
    }

    #[test]
    fn the_worst_point_stands_for_the_claim() {
        let (near, far, wide): (&[_], &[_], &[_]) = (&[1.2, 1.2], &[1.5, 1.5], &[0.0, 9.0]);
        let claim = judged(Stated::AtMost(1.1), &[&[1.0, 1.0], near, far, wide]);
        assert_eq!(claim.verdict, Verdict::NotReproduced);
        assert_eq!((claim.paper(), &*claim.detail()), ("≤ 1.1", "ratio; 1 of 4 agree, worst: c"));
        assert_eq!(judged(Stated::AtMost(1.3), &[near, wide]).verdict, Verdict::Inconclusive);
        assert_eq!(judged(Stated::AtMost(1.6), &[far, near]).ours(), "1.500 ± 0.000");
    }

    #[test]
    fn a_claim_depends_if_it_holds_for_part_of_a_range_and_says_where() {
        let open = |stated| {
            depending("k", 1, (1..=5).map(|k| (k, claim("", "", "").is(stated, f64::from(k)))))
        };
        let partly = open(Stated::AtMost(3.0));
        assert_eq!((partly.verdict, &*partly.ours()), (Verdict::Depends, "2 (1 to 5)"));
        assert_eq!(partly.explanation(), "By k, it holds at 1 to 3; fails at 4, 5.");
        assert_eq!(open(Stated::Above(0.0)).verdict, Verdict::Reproduced);
        assert_eq!(
            open(Stated::Above(9.0)).explanation(),
            "No cause was found. By k, it fails at 1 to 5."
        );
        assert_eq!(
            Verdict::over(&[Verdict::Reproduced, Verdict::Inconclusive]),
            Verdict::Inconclusive
        );
    }

    #[test]
    fn points_that_hold_at_different_values_depend_unless_one_fails_throughout() {
        let open = |third: f64| {
            let at = |k: f64| {
                claim("", "", "").all(Stated::Below(1.5), ('a'..).zip([k, 3.0 - k, third]))
            };
            depending("k", 0, [1.0, 2.0].map(|k| (k, at(k))))
        };
        assert_eq!(
            [0.0, 9.0].map(|it| open(it).verdict),
            [Verdict::Depends, Verdict::NotReproduced]
        );
        assert_eq!(
            open(0.0).explanation(),
            "By k, no one value suits all its points. These hold: 2 of 3 at 1, 2 of 3 at 2."
        );
    }

    #[test]
    fn a_diagnosis_names_a_cause_only_if_it_fits_and_never_changes_the_verdict() {
        let at = |ours: f64| claim("", "", "").is(Stated::about(40.0), ours);
        let [fits, misses] =
            [41.0, 20.0].map(|other| at(15.0).diagnosed("x", "It used x.", &at(other)));
        assert_eq!([fits.verdict, misses.verdict], [Verdict::NotReproduced; 2]);
        assert_eq!(fits.explanation(), "It used x. With x: 41 against 40 ± 10% (reproduced).");
        assert!(misses.explanation().starts_with(NO_CAUSE));
        assert_eq!(at(40.0).because("It used x.").explanation(), "");
    }

    #[test]
    fn a_model_decides_but_one_seed_cold_caches_and_a_missing_figure_do_not() {
        let verdict = |ours: Sample| claim("", "", "").is(Stated::ALIKE, ours).verdict;
        assert_eq!(verdict(1.0.into()), Verdict::Reproduced);
        for ours in [Sample::measured([1.0], false), Sample::measured([1.0; 3], true), None.into()]
        {
            assert_eq!(verdict(ours), Verdict::Inconclusive);
        }
    }
}
