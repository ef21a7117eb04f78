//! Overlapping requests on slow and lossy links, against queueing theory.

use serde_json::Value;

use crate::run::{ACROSS, Run, assert_near, figures, line, number};

const REQUESTS: f64 = 40_000.0;

fn uncached(nodes: u32, flags: &str) -> Value {
    figures(&format!("{} --scheme none --warmup 0 --requests {REQUESTS} {flags}", line(nodes)))
}

#[track_caller]
fn assert_share_lost(result: &Value, share: f64) {
    let deviation = (share * (1.0 - share) / REQUESTS).sqrt();
    assert_near("lost", number(&result["lost"]) / REQUESTS, share, 5.0 * deviation);
    assert_eq!(number(&result["lost"]) + number(&result["completed"]), REQUESTS);
}

#[test]
fn each_link_adds_its_delay_and_the_time_to_send() {
    // At 1 Mbit/s a request of 116 bytes takes 0.928 ms, and a response of 1,000 takes 8 ms.
    let links = "--link-delay 5ms --link-rate 1Mbit --object-size 884 --scheme none";
    let mean = |flags: &str| {
        let run = Run::of_trace("1, 2", &format!("{ACROSS} {links} {flags}"));
        number(&run.result()["latency_ms"]["mean"])
    };
    assert_near("lockstep", mean(""), 6.0 * 18.928, 1e-9);
    assert_near("sparse arrivals", mean("--rate 0.001"), 6.0 * 18.928, 1e-9);
    let core = "--link 'transit transit delay=20ms rate=none'";
    assert_near("a link of its own", mean(core), 5.0 * 18.928 + 40.0, 1e-9);
    // The second response is 8 ms behind the first.
    assert_near("together", mean("--window 2"), 6.0 * 18.928 + 4.0, 1e-9);
}

#[test]
fn a_request_misses_while_the_copy_is_on_its_way() {
    let flags = format!("{} --scheme every-node --link-delay 50ms --speedup 1", line(3));
    // The first response passes n1 at 0.15 s, and reaches n0 at 0.2 s.
    let run = Run::of_trace("0 1 9, 0.099 1 9, 0.101 1 9, 0.199 1 9, 0.201 1 9", &flags);
    assert_eq!(run.answerers(), "n2 n2 n1 n1 n0");
}

#[test]
fn a_busy_link_is_an_m_d_1_queue() {
    // Service takes 8 ms, at a load of a half: the mean wait is ρ · S / (2 · (1 − ρ)) = 4 ms.
    let result = uncached(2, "--rate 62.5 --link-rate 1Mbit --link-delay 5ms --object-size 884");
    let latency = &result["latency_ms"];
    assert_near("mean", number(&latency["mean"]), 18.928 + 4.0, 0.4);
    // Half of the responses find the link idle.
    assert_near("48th percentile", number(&latency["percentiles"][48]), 18.928, 0.02);
    assert!(number(&latency["percentiles"][52]) > 19.0);
    assert_near("duration", number(&result["network_seconds"]), REQUESTS / 62.5, 13.0);
    assert_eq!((number(&result["lost"]), number(&result["retries"])), (0.0, 0.0));
}

#[test]
fn a_full_queue_drops_what_theory_says() {
    // The same load, with requests too short to matter.
    let link = "--rate 62.5 --link-rate 50Mbit --object-size 49884 --retries 0 --link-queue";
    let load = 0.5_f64;
    assert_share_lost(&uncached(2, &format!("{link} 0")), load / (1.0 + load));
    assert_share_lost(&uncached(2, &format!("{link} 1")), 1.0 - 1.0 / ((-load).exp() + load));
}

#[test]
fn each_crossing_can_lose_a_try() {
    let lossy = "--rate 100 --link-loss 10% --link-delay 1ms --timeout 100ms";
    let failure = 1.0 - 0.9_f64.powi(4);
    assert_share_lost(&uncached(3, &format!("{lossy} --retries 0")), failure);
    assert_share_lost(&uncached(3, &format!("{lossy} --retries 2")), failure.powi(3));

    let result = uncached(3, lossy);
    let retries = number(&result["retries"]) / REQUESTS;
    assert_near("retries", retries, failure / (1.0 - failure), 0.02);
    assert_near("latency", number(&result["latency_ms"]["mean"]), 4.0 + 100.0 * retries, 1e-6);
    assert_eq!((number(&result["lost"]), number(&result["mean_round_trip_hops"])), (0.0, 4.0));
}
