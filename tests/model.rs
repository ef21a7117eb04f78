//! `hopcache model`, held to values that were worked out elsewhere.

mod reproduce;
mod support;

use std::process::{Command, Output};

use hopcache_experiment::model::{che, expiry, hierarchy, self_organizing};
use serde_json::{Value, json};

fn run(arguments: &str) -> Output {
    let mut command = Command::new(env!("CARGO_BIN_EXE_hopcache"));
    command.arg("model").args(arguments.split_whitespace()).output().unwrap()
}

fn text(arguments: &str) -> String {
    let output = run(arguments);
    assert!(output.status.success(), "{arguments}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

fn model(arguments: &str) -> Value {
    serde_json::from_str(&text(&format!("{arguments} --json"))).unwrap()
}

fn rounded(value: &Value, decimals: usize) -> String {
    format!("{:.decimals$}", value.as_f64().unwrap())
}

/// Published figures are sometimes rounded and sometimes cut, so the last digit may be one off.
#[track_caller]
fn assert_digits(found: f64, expected: &str) {
    let decimals = expected.split_once('.').map_or(0, |(_, fraction)| fraction.len());
    let error = (found - expected.parse::<f64>().unwrap()).abs();
    assert!(error < 0.1f64.powi(decimals as i32), "{found} against {expected}");
}

fn has_row(table: &str, cells: &str) -> bool {
    table
        .lines()
        .any(|line| line.split_whitespace().collect::<Vec<_>>().join(" ").starts_with(cells))
}

#[test]
fn che_gives_the_checked_hit_ratio() {
    let arguments = "che --slots 100 --objects 10000 --alpha 0.8";
    assert_eq!(rounded(&model(arguments)["hit_ratio"], 4), "0.1566");
    assert!(has_row(&text(arguments), "hit ratio of LRU 0.1566"));
}

#[test]
fn expiry_gives_the_checked_lifetimes() {
    let chain = model("expiry --shape chain --levels 10 --ttl 1 --rate 1");
    for (h, peak) in [(2, "0.989"), (5, "0.934"), (8, "0.806"), (10, "0.645"), (10, "0.644470051")]
    {
        assert_digits(chain["levels"][h - 1]["peak_lifetime_seconds"].as_f64().unwrap(), peak);
    }
}

#[test]
fn equation_13_is_shown_beside_the_true_miss_rate_and_holds_only_at_the_leaf() {
    let levels = &model("expiry")["levels"];
    let miss = |h: usize, by: &str| levels[h - 1][by]["user_miss_rate"].as_f64().unwrap();
    assert_digits(miss(5, "exact"), "0.152");
    assert_digits(miss(5, "paper"), "0.086");
    assert_eq!(miss(10, "exact"), miss(10, "paper"));
    assert!(has_row(&text("expiry"), "5 0.1514 0.086"));
}

#[test]
fn a_flat_leaf_hits_half_the_time_and_waits_ten_units() {
    let leaf = &model("expiry --shape flat")["levels"][9]["exact"];
    assert_eq!([&leaf["user_hit_rate"], &leaf["user_response_time"]], [0.5, 10.0]);
}

#[test]
fn a_pattern_is_a_list_of_rates() {
    let levels = |rates| model(&format!("expiry --levels 3 --children 3 {rates}"))["levels"].take();
    assert_eq!(levels("--pattern heavy-root"), levels("--rate 3,2,60/min"));
    assert_eq!(levels("--pattern heavy-leaf")[0]["subtree_rate"], 1.0 + 3.0 * 2.0 + 9.0 * 3.0);
}

#[test]
fn disk_space_gives_the_checked_rows_of_table_iii() {
    for (rate, alpha, row) in [
        (1, 0.8, ["3.6", "7", "10"]),
        // The paper prints 111, 158 and 369, which its formula does not give.
        (20, 0.64, ["74", "141", "203"]),
        (100, 0.64, ["316", "558", "759"]),
    ] {
        for (days, gibibytes) in [5, 10, 15].into_iter().zip(row) {
            let demand = format!("--institutional-rate {rate} --alpha {alpha} --uncacheable 0");
            let result = model(&format!("hierarchy {demand} --update-period {days}d"));
            let bytes = &result["catalogue"]["hierarchical"]["disk_bytes"]["institutional"];
            assert_digits(bytes.as_f64().unwrap() / 2f64.powi(30), gibibytes);
        }
    }
}

#[test]
fn hit_rates_are_those_that_the_stated_parameters_give() {
    let hits = &model("hierarchy --update-period 7d")["catalogue"]["hierarchical"]["hit_rate"];
    // The long figures are from a separate program that added all 250 million terms.
    for (tier, checked, summed) in [
        ("institutional", "0.15", "0.15024125528"),
        ("regional", "0.45", "0.44494088688"),
        ("national", "0.86", "0.86284621274"),
    ] {
        assert_digits(hits[tier].as_f64().unwrap(), checked);
        assert_digits(hits[tier].as_f64().unwrap(), summed);
    }
}

#[test]
fn the_best_k_goes_from_4_to_16_as_documents_grow() {
    let best =
        |size| model(&format!("hierarchy --document-size {size}"))["best_cooperating"].take();
    assert_eq!(best("1kB"), json!({"connection": 4, "transmission": 16, "total": 4}));
    assert_eq!(best("100MB"), json!({"connection": 4, "transmission": 16, "total": 16}));
}

#[test]
fn an_overloaded_link_gives_no_transmission_time() {
    let arguments = "hierarchy --international-capacity 1Mbit";
    let result = model(arguments);
    assert!(result["catalogue"]["hybrid"]["transmission_seconds"].is_null());
    assert_eq!(
        result["best_cooperating"],
        json!({"connection": 4, "transmission": null, "total": null})
    );
    assert!(has_row(&text(arguments), "transmission time (ms) overloaded overloaded overloaded"));
}

#[test]
fn self_organizing_gives_the_hops_worked_by_hand() {
    // Three caches that each hold a tenth: 0.1 + 0.2 + 0.3 + 4 × 0.7 = 3.4 hops each way.
    let arguments = "self-organizing --stub-hops 1 --transit-hops 2 \
                     --cache-slots 10 --objects 100 --popular-share 1";
    assert_eq!(rounded(&model(arguments)["objects_only"]["round_trip_hops"], 9), "6.800000000");
    assert!(has_row(&text(arguments), "objects only 1.000 0 - 0.3000 6.800 7.600"));
}

#[test]
fn the_commands_defaults_are_the_librarys() {
    for (name, defaults) in [
        ("che", json!(che::Parameters::default())),
        ("expiry", json!(expiry::Parameters::default())),
        ("hierarchy", json!(hierarchy::Parameters::default())),
        ("self-organizing", json!(self_organizing::Parameters::default())),
    ] {
        let result = model(name);
        assert_eq!(result["parameters"], defaults);
        assert_eq!((&result["format"], &result["model"]), (&json!(1), &json!(name)));
    }
}

#[test]
fn the_ends_of_each_range_still_give_numbers() {
    for arguments in [
        "che --objects 1 --slots 0",
        "che --objects 1e15 --slots 999999999999999 --alpha 10",
        "expiry --levels 1000 --rate 1e12 --ttl 3650d",
        "expiry --levels 50 --children 2 --rate 1e-12 --ttl 1ns",
        "expiry --levels 3 --rate 0,0,1 --min-fresh 1",
        "hierarchy --objects 1 --uncacheable 0 --rate 1e21 --update-period 3650d",
        "hierarchy --uncacheable 1 --link-delay 0 --rate 1e-9 --update-period 1ns",
        "hierarchy --degree 1000 --height 2 --objects 1e15 --alpha 0",
        "self-organizing --path-length 1 --cache-slots 0",
        "self-organizing --path-length 255 --levels 32 --degree 1000 --detour mean",
    ] {
        let table = text(arguments);
        assert!(!table.contains("NaN") && !table.contains("inf"), "{arguments}:\n{table}");
    }
}

#[test]
fn bad_parameters_are_named_and_exit_with_2() {
    for (arguments, message) in [
        ("che --alpha 11", "--alpha must be from 0 to 10, not 11"),
        ("che --alpha -1", "expected a number, 0 or more"),
        ("che --objects 0", "1 or more"),
        ("expiry --ttl 0", "--ttl must be above 0"),
        ("expiry --min-fresh 2s", "--min-fresh must be at most --ttl"),
        ("expiry --rate 1,2", "one for each of 10 levels, not 2"),
        ("expiry --rate 0", "at a cache with no children"),
        ("expiry --rate 1/fortnight", "expected a rate such as"),
        ("expiry --children 10 --levels 100", "over 1e15 leaves"),
        ("expiry --shape flat --children 2", "--children needs --shape tree"),
        ("hierarchy --cooperating 65", "--cooperating must be from 1 to 64, not 65"),
        ("hierarchy --national-utilisation 1", "--national-utilisation must be from"),
        ("hierarchy --degree 100 --height 9 --institutional-rate 1", "over 1e12 institutions"),
        ("hierarchy --object-size 0", "--object-size must be above 0"),
        ("self-organizing --degree 2", "--degree must be from 2.1"),
        ("self-organizing --cache-slots 1,2", "the path's 6 caches, not 2"),
        ("self-organizing --object-share 0", "--object-share must be from"),
        ("self-organizing --stub-hops 0 --transit-hops 0", "twice --stub-hops"),
    ] {
        let output = run(arguments);
        let error = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(2), "{arguments}: {error}");
        assert!(error.contains(message) && output.stdout.is_empty(), "{arguments}: {error}");
    }
}
