//! The caches above a node, and which of them a miss goes to.

use rand::RngExt;

use super::Contacts;
use crate::NodeId;
use crate::node::Context;

#[derive(Default)]
pub(crate) struct Parents {
    /// The parent first, and the top of the hierarchy last.
    pub(crate) ancestors: Vec<NodeId>,
    /// The parameter r of the random jump.
    pub(crate) jump: Option<f64>,
}

impl Parents {
    /// The cache to ask, or `None` for the origin.
    pub(super) fn choose(
        &self,
        cx: &mut Context<'_>,
        contacts: &mut Contacts,
        server: NodeId,
    ) -> Option<NodeId> {
        let skipped = self.jump.map_or(0, |r| skip(r, self.ancestors.len(), cx.node.rng.random()));
        // A request goes no higher than its server's node, where the origin answers.
        let below_server = self.ancestors.iter().copied().take_while(|node| *node != server);
        below_server.skip(skipped).find(|node| contacts.may_ask(cx, *node, server))
    }
}

/// How many of `ancestors` to jump over, given a uniform `draw`. Level i has the weight r^i, and
/// the origin is level 0.
fn skip(r: f64, ancestors: usize, draw: f64) -> usize {
    // Scaled so that the largest weight is 1, and no power overflows.
    let weight = |skipped: usize| match r > 1.0 {
        true => r.recip().powi(skipped as i32),
        false => r.powi((ancestors - skipped) as i32),
    };
    let mut left = draw * (0..=ancestors).map(weight).sum::<f64>();
    let reached = (0..ancestors).find(|skipped| {
        left -= weight(*skipped);
        left < 0.0
    });
    reached.unwrap_or(ancestors)
}

#[cfg(test)]
mod tests {
    use super::skip;

    #[test]
    fn levels_are_drawn_in_geometric_proportion() {
        let counts = |r| {
            let mut counts = [0; 3];
            (0..700).for_each(|at| counts[skip(r, 2, (f64::from(at) + 0.5) / 700.0)] += 1);
            counts
        };
        assert_eq!(counts(2.0), [400, 200, 100]);
        assert_eq!(counts(0.5), [100, 200, 400]);
        assert_eq!(counts(0.0), [0, 0, 700]);
        assert_eq!(counts(1e300), [700, 0, 0]);
    }
}
