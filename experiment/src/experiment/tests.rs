//! What only the simulated nodes themselves can show.

use hopcache_engine::internal::Sim;
use hopcache_router::{Map, SCHEMES};
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

use super::*;

const POLICIES: &[&str] = &["lru", "fifo", "lfu", "slru", "random", "sieve", "s3-fifo", "lru-min"];

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 24,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_iters: 50,
        ..ProptestConfig::default()
    })]

    #[test]
    fn no_store_exceeds_its_capacity(
        seed in 0..1000,
        policy in select(POLICIES),
        in_bytes in any::<bool>(),
        room in 1..5_u64,
    ) {
        let (key, limit) = if in_bytes { ("cache-size", 1000 * room) } else { ("cache-slots", room) };
        let schemes = Vec::from_iter(SCHEMES.iter().map(|design| design.name())).join(",");
        let settings = format!(
            "engine:sim topology:small:nodes=25 seed:{seed} scheme:{schemes} policy:{policy} \
             {key}:{limit} objects:50 object-size:uniform:1,2000 inactive:10% link-delay:2ms \
             link-loss:2% advert-delay:50ms push-shared:all window:8 warmup:0 requests:300"
        );
        let pairs = settings.split(' ').filter_map(|word| word.split_once(':'));
        let Experiment { mut run, plans, .. } = Experiment::prepare(&Scenario::from_pairs(pairs)?)?;
        for plan in &plans {
            let mut sim = Sim::new(run.inputs.network.clone(), plan, run.origin, false, 1, None);
sim.start();
 run.measure(&mut sim, plan.into(), 0, false, &())?;
            let weight = |size: u32| if in_bytes { size.into() } else { 1 };
            let stores = run.inputs.network.nodes().filter_map(|node| sim.node(node)).map(|node| node.objects());
            let fullest = stores.map(|held| held.iter().map(|copy| weight(copy.size)).sum::<u64>()).max();
            prop_assert!(fullest <= Some(limit), "{}: {fullest:?}", plan.name());
            prop_assert!(fullest > Some(limit / 2) || plan.name() != "every-node");
        }
    }
}
