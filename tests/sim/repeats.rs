//! The same command gives the same result, and a result gives itself again.

use hopcache_router::SCHEMES;
use serde_json::Value;

use crate::run::{TWO_STUBS, line};
use crate::support::{Sandbox, succeeded, words};

/// A result's figures and network, less the one figure that depends on the machine.
fn lasting(mut result: Value) -> Value {
    for scheme in result["results"].as_array_mut().unwrap() {
        scheme["elapsed_seconds"].take();
    }
    // A repeat is given the schemes that the first run chose, and so has no note on its choice.
    result["given"].take();
    result["notes"].take();
    result
}

#[test]
fn every_scheme_gives_the_same_results_on_every_run() {
    let sandbox = Sandbox::new();
    let schemes: Vec<_> = SCHEMES.iter().map(|design| design.name()).collect();
    let common = format!(
        "run --engine sim --topology small:nodes=75 --scheme {} --warmup 200 --requests 600 \
         --slots 1 --inactive 10% --per-request rows.csv --json",
        schemes.join(",")
    );
    let troubled = "--workload spatial --rate 2000 --link-delay 1ms --link-rate 10Mbit \
                    --link-loss 1% --ttl 200ms --policy random --fault '100ms node kill 20%'";
    for flags in ["--workload correlated", troubled] {
        let outputs = |seed: u64, threads: &str| {
            let mut command = sandbox.command(&format!("{common} {flags} --seed {seed}"));
            let text = succeeded(command.env("RAYON_NUM_THREADS", threads).output().unwrap());
            (lasting(serde_json::from_str(&text).unwrap()), sandbox.read("rows.csv"))
        };
        let first = outputs(5, "1");
        assert!(first == outputs(5, "4"), "two runs differ under {flags}");
        assert!(first.1 != outputs(6, "1").1, "the seed changes nothing under {flags}");
    }
}

#[test]
fn a_result_repeats_itself_from_any_folder() {
    let (home, elsewhere) = (Sandbox::new(), Sandbox::new());
    home.write("map.json", TWO_STUBS);
    home.write(
        "trace",
        (0..500).map(|at| format!("{at} {} 700\n", at * at % 37)).collect::<String>(),
    );
    for flags in [
        "--warmup 500 --requests 500",
        "--topology tree:2,4 --workload spatial --preferred-servers 1 --train-length 4 --clients \
         leaves --servers 30% --seed 18446744073709551615 --network-seed 3 --window 8 \
         --link-delay 1ms --warmup 0 --requests 500",
        "--topology map.json --trace trace --speedup 100 --cache-size 3kB --policy sieve --link \
         'transit stub delay=7ms loss=5%' --link 't0 t1 rate=1Mbit' --fault '1s node kill a1'",
        "--topology line:9 --scheme lookaround,hints --alpha 1 --object-size pareto:100,1.5 \
         --object-radius 1-3=1 --locations-per-slot 50 --rate 0.5 --ttl 1min --requests 500 \
         --warmup 0",
    ] {
        let first = home.run(&format!("run --engine sim {flags} --json"));
        elsewhere.write("result.json", &first);
        let first = lasting(serde_json::from_str(&first).unwrap());
        let again = lasting(elsewhere.json("run result.json"));
        assert_eq!(again["scenario"], first["scenario"]);
        assert!(again == first, "the result of {flags} differs");
    }
}

#[test]
fn a_flag_changes_a_result_as_it_would_the_command() {
    let sandbox = Sandbox::new();
    let run = format!("run --engine sim {} --scheme modulo --warmup 0 --requests 300", line(6));
    sandbox.write("result.json", sandbox.run(&format!("{run} --json")));
    for flags in ["--seed 2", "--cache-slots 3", "--rate 10", "--workload zipf"] {
        let direct = lasting(sandbox.json(&format!("{run} {flags}")));
        let repeated = lasting(sandbox.json(&format!("run result.json {flags}")));
        assert!(repeated["results"] == direct["results"], "{flags}");
    }
}

#[test]
fn a_repeat_says_which_of_its_files_have_changed() {
    let sandbox = Sandbox::new();
    sandbox.write("map.txt", "a b\nb c\n");
    sandbox.write("trace.txt", "1\n2\n1\n");
    let run = "run --engine sim --scheme modulo --topology map.txt --trace trace.txt --json";
    sandbox.write("result.json", sandbox.run(run));
    let notes = |flags| words(&sandbox.json(&format!("run result.json {flags}"))["notes"]);
    assert_eq!(notes(""), "");

    sandbox.write("trace.txt", "1\n2\n3\n");
    assert!(notes("").contains("trace.txt has changed") && !notes("").contains("map.txt"));
    assert_eq!(notes("--trace trace.txt"), "");
    sandbox.write("map.txt", "a b\na c\n");
    assert!(notes("").contains("map.txt has changed"));
}

#[test]
fn a_result_whose_map_is_gone_is_refused() {
    let sandbox = Sandbox::new();
    sandbox.write("map.txt", "a b\nb c\n");
    sandbox.write("result.json", sandbox.run("run --engine sim --topology map.txt --json"));
    std::fs::remove_file(sandbox.path("map.txt")).unwrap();
    assert!(sandbox.fails("run result.json", 2).contains("map.txt"));
}
