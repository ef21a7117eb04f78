//! Where each architecture looks for a document, and which links that takes it over.

/// The three tiers of caches, from the clients up.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(super) enum Tier {
    Institutional,
    Regional,
    National,
}

/// Caches that a request may be answered by, all equally far from the client.
#[derive(Clone, Copy, Debug)]
pub(super) struct Source {
    pub(super) tier: Tier,
    /// Links down from the turning point to the cache: 0 for the client's own or its ancestor.
    pub(super) descent: u32,
    /// A copy is here or nearer once any of this many institutions has asked for it.
    pub(super) institutions: u64,
}

/// A full tree with institutions at level 0, regions at `height` and the nation at twice that.
#[derive(Clone, Copy, Debug)]
pub(super) struct Tree {
    pub(super) degree: u64,
    pub(super) height: u32,
}

impl Tree {
    pub(super) fn level(self, tier: Tier) -> u32 {
        tier as u32 * self.height
    }

    /// The highest level on the way to a source.
    pub(super) fn apex(self, source: Source) -> u32 {
        self.level(source.tier) + source.descent
    }

    /// Institutions under one node of a level.
    pub(super) fn under(self, level: u32) -> u64 {
        self.degree.pow(level)
    }

    pub(super) fn institutions(self) -> u64 {
        self.under(2 * self.height)
    }

    /// Every institution's cache, nearest first.
    pub(super) fn distributed(self) -> Vec<Source> {
        self.nearest(Tier::Institutional, self.institutions()).collect()
    }

    /// The `k` nearest caches of each tier in turn. With `k` = 1 it is the plain hierarchy.
    pub(super) fn hybrid(self, k: u64) -> Vec<Source> {
        let tiers = [(Tier::Institutional, k), (Tier::Regional, k), (Tier::National, 1)];
        tiers.into_iter().flat_map(|(tier, k)| self.nearest(tier, k)).collect()
    }

    fn nearest(self, tier: Tier, k: u64) -> impl Iterator<Item = Source> {
        let needed = move |&descent: &u32| descent == 0 || self.under(descent - 1) < k;
        (0..).take_while(needed).map(move |descent| Source {
            tier,
            descent,
            institutions: self.under(descent).min(k) * self.under(self.level(tier)),
        })
    }
}

/// What becomes of the requests under one architecture.
pub(super) struct Flow {
    /// Each source, and the share of the requests that it answers.
    pub(super) answered: Vec<(Source, f64)>,
    /// The share that the origin answers.
    pub(super) origin: f64,
    tree: Tree,
}

impl Flow {
    /// `miss` gives the share of requests that find no copy among a number of institutions.
    pub(super) fn new(tree: Tree, sources: &[Source], miss: impl Fn(u64) -> f64) -> Self {
        let (mut answered, mut left) = (Vec::new(), 1.0f64);
        for &source in sources {
            let beyond = miss(source.institutions).min(left);
            answered.push((source, left - beyond));
            left = beyond;
        }
        Self { answered, origin: left, tree }
    }

    /// The share of the requests that are answered by the caches that `wanted` picks.
    pub(super) fn share(&self, wanted: impl Fn(Source) -> bool) -> f64 {
        let picked = self.answered.iter().filter(|(source, _)| wanted(*source));
        picked.fold(0.0, |sum, (_, share)| sum + share)
    }

    /// Links between `level` and the one above that the mean response crosses. One from a
    /// neighbour crosses two: up from the holder, and down to the client.
    pub(super) fn crossings(&self, level: u32) -> f64 {
        let crossed = |source| self.tree.apex(source) > level;
        let twice = |source: Source| crossed(source) && self.tree.level(source.tier) <= level;
        self.origin + self.share(crossed) + self.share(twice)
    }

    /// Caches of a tier that the mean request visits.
    pub(super) fn visits(&self, tier: Tier) -> f64 {
        let own = self.origin + self.share(|source| source.tier >= tier);
        own + self.share(|source| source.tier == tier && source.descent > 0)
    }
}
