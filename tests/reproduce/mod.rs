//! `hopcache reproduce`, through the real binary. Its runs also hold the models to the simulator.

use std::collections::HashMap;
use std::fs;

use serde_json::Value;

use crate::support::{Sandbox, items, no_namespaces, source, wait_until};

const CHEAP: &str = "reproduce expiration --quick";

type Row = HashMap<String, String>;

fn rows(sandbox: &Sandbox, file: &str) -> Vec<Row> {
    csv::Reader::from_path(sandbox.path(file)).unwrap().deserialize().map(Result::unwrap).collect()
}

/// The claim or check whose words start so.
#[track_caller]
fn find<'a>(list: &'a Value, start: &str) -> &'a Value {
    let is_it = |it: &&Value| it["claim"].as_str().unwrap().starts_with(start);
    items(list).iter().find(is_it).expect(start)
}

/// Each point of a claim is a simulated figure over a model's.
#[track_caller]
fn assert_agrees(claim: &Value, points: usize, tolerance: f64) {
    assert_eq!(items(&claim["points"]).len(), points);
    for point in items(&claim["points"]) {
        let ratio = point["ours"].as_f64().unwrap();
        assert!((ratio - 1.0).abs() < tolerance, "{}: {point}", claim["claim"]);
    }
}

#[test]
fn a_paper_gives_verdicts_a_report_and_data_from_which_each_run_can_be_repeated() {
    let sandbox = Sandbox::new();
    let printed = sandbox.run(CHEAP);
    let findings: Value =
        serde_json::from_str(&sandbox.read("reproduction/findings.json")).unwrap();
    assert_eq!((&findings["format"], &findings["quick"]), (&1.into(), &true.into()));
    let paper = &findings["papers"][0];

    // Equation 2 is exact. Equation 12 is not: at level 5 it has 0.914 for the true 0.849.
    assert_eq!(find(&paper["claims"], "Equation 2 ")["verdict"], "reproduced");
    let wrong = find(&paper["claims"], "Equation 12 ");
    assert_eq!(wrong["verdict"], "not-reproduced");
    assert_eq!(wrong["diagnosis"]["assuming"], "the corrected formula");
    assert_eq!(find(&paper["claims"], "At most levels")["verdict"], "reproduced");
    let point = items(&wrong["points"]).iter().find(|it| it["at"] == "chain, level 5").unwrap();
    assert!((point["ours"].as_f64().unwrap() - 0.849 / 0.914).abs() < 0.01, "{point}");
    let line = printed.lines().find(|line| line.contains("Equation 12 ")).unwrap();
    assert!(line.starts_with("not reproduced"), "{line}");

    let [page, markdown] =
        ["report.html", "findings.md"].map(|it| sandbox.read(&format!("reproduction/{it}")));
    for claim in items(&paper["claims"]).iter().map(|it| it["claim"].as_str().unwrap()) {
        assert!([&page, &markdown, &printed].iter().all(|it| it.contains(claim)), "{claim}");
    }
    assert!(page.contains("This is a quick run"));
    assert_eq!(items(&findings["charts"]).len(), items(&paper["figures"]).len());
    for chart in items(&findings["charts"]) {
        assert!(page.contains(&sandbox.read(&format!("reproduction/{}", chart.as_str().unwrap()))));
    }

    // The interval follows from the runs: 4.303 standard errors, for three seeds.
    let is_tree = |row: &Row| row["variant"] == "tree";
    let mut runs = rows(&sandbox, "reproduction/runs.csv");
    runs.retain(|row| is_tree(row) && row["metric"] == "mean_round_trip_hops");
    let climbs: Vec<_> =
        runs.iter().map(|row| row["value"].parse::<f64>().unwrap() / 2.0).collect();
    let mean = climbs.iter().sum::<f64>() / 3.0;
    let error = (climbs.iter().map(|it| (it - mean).powi(2)).sum::<f64>() / 2.0 / 3.0).sqrt();
    let claims = rows(&sandbox, "reproduction/claims.csv");
    let row = claims.iter().find(|row| row["measure"] == "mean levels").unwrap();
    assert!((row["ci_high"].parse::<f64>().unwrap() - mean - 4.3027 * error).abs() < 1e-5);

    let command = rows(&sandbox, "reproduction/commands.csv").into_iter().find(is_tree).unwrap();
    let arguments = command["command"].replace("hopcache run ", "run reproduction/");
    let again = &sandbox.json(&arguments)["results"][0]["mean_round_trip_hops"];
    assert_eq!(again.as_f64(), Some(2.0 * climbs[0]));
}

#[test]
fn the_exact_formulas_for_expiry_match_the_simulator() {
    let paper = &Sandbox::new().json(&format!("{CHEAP} --replications 5"))["papers"][0];
    for (start, points) in [("Equation 2 ", 30), ("Equation 15 ", 10), ("Equation 17 ", 30)] {
        assert_agrees(find(&paper["claims"], start), points, 0.03);
    }
    for (name, points) in [("system hit rate", 10), ("user hit rate", 10), ("response time", 1)] {
        assert_agrees(find(&paper["checks"], &format!("The corrected {name}")), points, 0.02);
    }
}

#[test]
fn the_hierarchy_model_matches_the_simulator_and_its_quarrels_with_the_paper_show() {
    let paper = &Sandbox::new().json("reproduce hierarchical-vs-distributed --quick")["papers"][0];
    assert_agrees(find(&paper["checks"], "The model matches"), 5, 0.03);
    for (start, verdict) in [
        ("The hit rate up to an institution", "not-reproduced"),
        ("The disk of a cache with a rate of 1 ", "reproduced"),
        ("The disk of a cache with a rate of 20 ", "not-reproduced"),
        ("The best number for transmission", "reproduced"),
        ("It doubles the load on an institution", "depends"),
    ] {
        assert_eq!(find(&paper["claims"], start)["verdict"], verdict, "{start}");
    }
    assert_eq!(
        find(&paper["claims"], "The hit rate up to an inst")["diagnosis"]["verdict"],
        "reproduced"
    );
    for claim in items(&paper["claims"]) {
        assert_eq!(claim["cause"].is_string(), claim["verdict"] == "not-reproduced", "{claim}");
    }
}

#[test]
fn an_interrupted_reproduction_resumes_and_finds_the_same() {
    let (sandbox, cheap) = (Sandbox::new(), format!("{CHEAP} --replications 2 --jobs 1"));
    let journal = sandbox.path("cut/reproduction-in-progress.jsonl");
    let mut first = sandbox.command(&format!("{cheap} -o cut")).spawn().unwrap();
    wait_until("a run is saved", || {
        fs::read_to_string(&journal).is_ok_and(|it| it.lines().count() > 2)
    });
    first.kill().unwrap();
    first.wait().unwrap();
    let resumed = sandbox.command(&format!("{cheap} -o cut")).output().unwrap();
    assert!(String::from_utf8_lossy(&resumed.stderr).contains("resuming"));
    sandbox.run(&format!("{cheap} -o whole"));
    assert_eq!(sandbox.read("cut/findings.json"), sandbox.read("whole/findings.json"));
    assert!(!journal.exists());
}

#[test]
fn nothing_is_replaced_but_an_earlier_reproduction_and_jobs_change_no_figure() {
    let (sandbox, cheap) = (Sandbox::new(), format!("{CHEAP} --replications 2"));
    fs::create_dir(sandbox.path("reproduction")).unwrap();
    sandbox.write("reproduction/report.html", "mine");
    assert!(sandbox.fails(&format!("{cheap} -o reproduction"), 2).contains("report.html"));
    sandbox.run(&format!("{cheap} --jobs 1"));
    assert_eq!(sandbox.read("reproduction/report.html"), "mine");

    let first = sandbox.read("reproduction-2/findings.json");
    sandbox.write(
        "reproduction-2/findings.json",
        first.replacen("\"charts/", "\"charts/old.svg\", \"charts/", 1),
    );
    sandbox.write("reproduction-2/charts/old.svg", "");
    sandbox.write("reproduction-2/charts/mine.svg", "");
    sandbox.run(&format!("{cheap} --jobs 3 -o reproduction-2"));
    assert_eq!(sandbox.read("reproduction-2/findings.json"), first);
    let is_left = |name| sandbox.path("reproduction-2/charts").join(name).exists();
    assert_eq!(["old.svg", "mine.svg"].map(is_left), [false, true]);
}

#[test]
fn bad_arguments_are_refused_before_any_work() {
    let sandbox = Sandbox::new();
    sandbox.write("file", "");
    for (arguments, message) in [
        ("two-teir", "two-tier"),
        ("--replications 1", "--replications"),
        ("--jobs 0", "--jobs"),
        ("-o out.html", "expected a folder"),
        ("-o file", "expected a folder"),
        ("-o file/below", "cannot write"),
    ] {
        assert!(
            sandbox.fails(&format!("reproduce {arguments}"), 2).contains(message),
            "{arguments}"
        );
    }
    assert_eq!(fs::read_dir(sandbox.path("")).unwrap().count(), 1);
}

#[test]
#[ignore = "takes a minute"]
fn a_quick_run_covers_every_paper_and_says_that_its_caches_are_cold() {
    let sandbox = Sandbox::new();
    let findings = sandbox.json("reproduce --quick --replications 2 -o out");
    let papers = items(&findings["papers"]);
    assert_eq!(papers.len(), 5);
    let points = rows(&sandbox, "out/claims.csv");
    assert!(points.iter().all(|row| !row["ours"].is_empty()));
    let cold: Vec<_> = points.iter().filter(|row| row["cold"] == "true").collect();
    assert!(!cold.is_empty() && cold.iter().all(|row| row["verdict"] == "inconclusive"));
    assert!(sandbox.read("out/report.html").contains("too short to fill the caches"));
    assert!(
        rows(&sandbox, "out/runs.csv")
            .iter()
            .all(|it| it["metric"] != "lost" || it["value"] == "0")
    );

    let titles: Vec<_> =
        items(&papers[0]["figures"]).iter().map(|it| it["title"].to_string()).collect();
    assert!((1..=8).all(|n| titles.iter().any(|it| it.contains(&format!("Figure {n}:")))));
    if !no_namespaces() {
        assert_eq!(find(&papers[0]["checks"], "300 real namespaces")["verdict"], "reproduced");
    }
    for entry in fs::read_dir(sandbox.path("out/scenarios")).unwrap().flatten() {
        let shipped = source("scripts/scenarios").join(entry.file_name());
        assert_eq!(fs::read(entry.path()).unwrap(), fs::read(shipped).unwrap());
    }
}
