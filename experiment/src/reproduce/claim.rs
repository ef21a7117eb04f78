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
                a.verdict.cmp(&b.verdict).then(excess(a).total_cmp(&excess(b)))
            })
            .expect("a claim has a point");
        let Self { source, text, measure } = self;
        Claim { source, text, measure, verdict: point.verdict, worst, points }
    }
}

impl Point {
    fn new(at: String, stated: Stated, sample: Sample) -> Self {
        let (estimate, cold) = (sample.estimate(), sample.is_cold());
        let interval = estimate.and_then(|it| it.interval().or(sample.span()));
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
            Some((low, high)) if self.exact => {
                format!("{} ({} to {})", short(ours), short(low), short(high))
            }
            Some((_, high)) => format!("{ours:.digits$} ± {:.digits$}", high - ours),
            None => short(ours),
        };
        if self.cold { format!("{figure}, cold") } else { figure }
    }
}

impl Claim {
    /// What the paper says of the worst point.
    pub fn paper(&self) -> &str {
        &self.points[self.worst].paper
    }

    /// Our figure there, with its interval.
    pub fn ours(&self) -> String {
        self.points[self.worst].shown()
    }

    /// The quantity, which point is shown, and how many agree.
    pub fn detail(&self) -> String {
        let (measure, at) = (&self.measure, &self.points[self.worst].at);
        let agreeing = self.points.iter().filter(|it| it.verdict == Verdict::Reproduced).count();
        match self.points.len() {
            1 => measure.clone(),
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
    fn an_open_parameter_decides_only_if_all_its_values_agree() {
        let open = |stated| {
            claim("", "", "").is(stated, Sample::spanning(Some(2.0), [3.0, 1.5].into_iter()))
        };
        let stated = [Stated::Above(1.0), Stated::about(4.0), Stated::about(2.0)];
        assert_eq!(stated.map(|it| open(it).verdict), Verdict::ALL);
        assert_eq!(open(Stated::ALIKE).ours(), "2 (1.5 to 3)");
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
