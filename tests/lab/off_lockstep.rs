//! With requests in flight together, real packets come close to the simulation.

use crate::support::{Sandbox, live_engines};

const NETWORK: &str = "--topology tree:2,3 --clients leaves --servers n0 --scheme lookaround \
                       --workload zipf --objects 200 --cache-slots 10 --warmup 0";

#[test]
fn with_a_rate_delays_loss_expiry_and_large_objects() {
    for settings in [
        "",
        "--link-delay 5ms",
        "--link-loss 1%",
        "--ttl 200ms",
        "--object-size 200kB --link-delay 2ms",
    ] {
        let pace = if settings.contains("size") {
            "--requests 200 --rate 100"
        } else {
            "--requests 600 --rate 300"
        };
        let of = |engine| {
            let mut run =
                Sandbox::new().json(&format!("run --engine {engine} {NETWORK} {pace} {settings}"));
            let result = run["results"][0].take();
            assert_eq!(result["completed"], result["requests"], "{engine} {settings}");
            [&result["mean_round_trip_hops"], &result["hit_ratio"], &result["latency_ms"]["median"]]
                .map(|it| it.as_f64().unwrap())
        };
        let [hops, hits, latency] = of("sim");
        for engine in live_engines() {
            let real = of(engine);
            println!("{settings}: sim {:.3?}, {engine} {real:.3?}", [hops, hits, latency]);
            assert!(
                (real[0] / hops - 1.0).abs() < 0.06 && (real[1] - hits).abs() < 0.06,
                "{engine} {settings}: {real:?} against {hops} and {hits}"
            );
        }
    }
}
