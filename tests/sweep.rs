//! `hopcache sweep`: its figures, and that no way of running it changes them.

use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

use hopcache_experiment::sweep::{Definition, Sweep};
use serde_json::{Value, json};
use tempfile::TempDir;

const HOPCACHE: &str = env!("CARGO_BIN_EXE_hopcache");
const OUTPUTS: [&str; 3] = ["results.json", "summary.csv", "runs.csv"];
/// Six points and three seeds: 18 runs.
const GRID: &str = r#"
topology = "tree:2,3"
scheme = ["none", "modulo", "lookaround"]
objects = 200
cache-slots = [2, 8, 32]
alpha = [0.6, 1.0]
replications = 3
warmup = 200
requests = 400
"#;

/// A folder to work in, with `grid.toml`.
struct Desk(TempDir);

impl Desk {
    fn new() -> Self {
        let desk = Self(tempfile::tempdir().unwrap());
        fs::write(desk.path("grid.toml"), GRID).unwrap();
        desk
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(HOPCACHE);
        command.current_dir(self.0.path()).args(arguments.split_whitespace());
        command
    }

    #[track_caller]
    fn ok(&self, arguments: &str) -> Output {
        let output = self.command(arguments).output().unwrap();
        assert!(output.status.success(), "{arguments}: {}", stderr(&output));
        output
    }

    #[track_caller]
    fn json(&self, arguments: &str) -> Value {
        serde_json::from_slice(&self.ok(&format!("{arguments} --json")).stdout).unwrap()
    }

    #[track_caller]
    fn refused(&self, arguments: &str, cause: &str) {
        let output = self.command(arguments).output().unwrap();
        assert_eq!(output.status.code(), Some(2), "{arguments}: {}", stderr(&output));
        assert!(stderr(&output).contains(cause), "{arguments}: {}", stderr(&output));
    }

    #[track_caller]
    fn assert_same(&self, a: &str, b: &str) {
        for name in OUTPUTS {
            let [a, b] = [a, b].map(|folder| fs::read(self.path(folder).join(name)).unwrap());
            assert!(a == b, "{name} differs");
        }
    }

    /// The files of a folder's saved runs.
    fn saved(&self, folder: &str) -> Vec<PathBuf> {
        let entries = fs::read_dir(self.path(folder).join("saved")).into_iter().flatten();
        let is_run = |path: &PathBuf| path.file_stem().unwrap().len() == 32;
        entries.map(|entry| entry.unwrap().path()).filter(is_run).collect()
    }

    fn rows(&self, file: &str) -> Vec<HashMap<String, String>> {
        csv::Reader::from_path(self.path(file)).unwrap().deserialize().map(Result::unwrap).collect()
    }
}

fn stderr(output: &Output) -> String {
    String::from_utf8_lossy(&output.stderr).into_owned()
}

#[test]
fn a_point_is_the_mean_and_student_interval_of_plain_runs() {
    let desk = Desk::new();
    desk.ok("sweep grid.toml --seed 7");

    // Modulo runs alone here, so it must have seen the same requests among the other schemes.
    let hops = [7, 8, 9].map(|seed| {
        let run = desk.json(&format!(
            "run --engine sim --topology tree:2,3 --scheme modulo --objects 200 --cache-slots 8 \
             --alpha 0.6 --warmup 200 --requests 400 --seed {seed}"
        ));
        run["results"][0]["mean_round_trip_hops"].as_f64().unwrap()
    });
    let mean = hops.iter().sum::<f64>() / 3.0;
    let sd = (hops.iter().map(|hops| (hops - mean).powi(2)).sum::<f64>() / 2.0).sqrt();
    let margin = 4.302_652_73 * sd / 3f64.sqrt();
    assert!(margin > 0.0);

    let rows = |file| {
        let mut rows = desk.rows(file);
        rows.retain(|row| {
            ["cache-slots", "alpha", "scheme", "metric"].map(|column| row[column].as_str())
                == ["8", "0.6", "modulo", "mean_round_trip_hops"]
        });
        rows
    };
    let [row] = &rows("grid-results/summary.csv")[..] else { panic!("expected one row") };
    for (column, expected) in [
        ("n", 3.0),
        ("mean", mean),
        ("sd", sd),
        ("ci_low", mean - margin),
        ("ci_high", mean + margin),
    ] {
        assert!((row[column].parse::<f64>().unwrap() - expected).abs() < 1e-7, "{column}: {row:?}");
    }
    let runs = rows("grid-results/runs.csv");
    let runs: Vec<_> =
        runs.iter().map(|row| (&*row["seed"], row["value"].parse().unwrap())).collect();
    assert_eq!(runs, [("7", hops[0]), ("8", hops[1]), ("9", hops[2])]);
}

#[test]
fn threads_and_saving_change_nothing() {
    let desk = Desk::new();
    let printed = desk.ok("sweep grid.toml -o one --jobs 1 --json").stdout;
    desk.ok("sweep grid.toml -o four --jobs 4");
    desk.assert_same("one", "four");

    let sweep = Sweep::new(&Definition::from_toml("grid", GRID).unwrap()).unwrap();
    let result = sweep.run(&()).unwrap();
    assert!(result.to_json().as_bytes() == printed);
    assert_eq!(result.points.len(), 3 * 2 * 3);

    let [none, modulo] = ["none", "modulo"].map(|it| result.point(it, &[("cache-slots", "8")]));
    let saving = |hops, uncached| 1.0 - hops / uncached;
    let paired = modulo.unwrap().paired(none.unwrap(), "mean_round_trip_hops", saving);
    assert_eq!(paired.unwrap(), modulo.unwrap().estimate("saving").unwrap());
}

#[test]
fn a_killed_sweep_resumes_and_repeats_nothing() {
    let desk = Desk::new();
    let sweep = "sweep grid.toml --requests 4000 --replications 10";
    let mut command = desk.command(&format!("{sweep} -o killed --jobs 1"));
    let mut child = command.stdout(Stdio::null()).spawn().unwrap();
    while desk.saved("killed").len() < 3 {
        assert!(child.try_wait().unwrap().is_none());
        std::thread::yield_now();
    }
    child.kill().unwrap();
    child.wait().unwrap();
    let saved = desk.saved("killed");
    assert!(saved.len() < 60 && !desk.path("killed/results.json").exists());

    let stamps = || -> Vec<_> {
        saved.iter().map(|file| file.metadata().unwrap().modified().unwrap()).collect()
    };
    let before = stamps();
    let resumed = desk.ok(&format!("{sweep} -o killed"));
    assert!(stderr(&resumed).contains(&format!("resuming: {} of 60", saved.len())));
    assert_eq!(stamps(), before);
    desk.ok(&format!("{sweep} -o plain"));
    desk.assert_same("killed", "plain");
}

#[test]
fn three_shards_merge_into_the_plain_sweep() {
    let desk = Desk::new();
    desk.ok("sweep grid.toml -o plain");
    assert_eq!(desk.json("sweep grid.toml --shard 2/3 -o b")["ran"], 6);
    desk.refused("sweep --merge a b c -o all", "12 of 18 runs are missing");
    desk.refused("sweep --merge b", "shards: 1/3, 3/3\n");
    assert!(!desk.path("all").exists());

    desk.ok("sweep grid.toml --shard 1/3 -o a");
    desk.ok("sweep grid.toml --shard 3/3 -o c");
    assert_eq!(["a", "b", "c"].map(|folder| desk.saved(folder).len()), [6; 3]);
    desk.ok("sweep --merge c a b a -o all");
    desk.assert_same("all", "plain");

    fs::remove_file(&desk.saved("c")[0]).unwrap();
    desk.refused("sweep --merge a b c", "shards: 3/3\n");
    desk.ok("sweep grid.toml --shard 3/3 -o other --requests 401");
    desk.refused("sweep --merge a b other", "requests was 400 and is 401");
}

#[test]
fn shards_share_a_folder_at_the_same_time() {
    let desk = Desk::new();
    let shards = [1, 2, 3, 4].map(|shard| {
        let mut command = desk.command(&format!("sweep grid.toml --shard {shard}/4"));
        command.stdout(Stdio::null()).spawn().unwrap()
    });
    assert!(shards.map(|mut shard| shard.wait().unwrap().success()) == [true; 4]);
    desk.ok("sweep --merge grid-results");
    desk.ok("sweep grid.toml -o plain");
    desk.assert_same("grid-results", "plain");
}

#[test]
fn a_changed_scenario_keeps_only_the_runs_that_apply_and_only_when_asked() {
    let desk = Desk::new();
    desk.ok("sweep grid.toml");
    desk.refused("sweep grid.toml --radius 2", "radius was unset and is 2");
    desk.refused("sweep grid.toml --replications 4", "replications was 3 and is 4");
    assert!(desk.path("grid-results/summary.csv").exists());

    let wider = "sweep grid.toml --cache-slots 2,8,16 --replications 4";
    assert!(stderr(&desk.ok(&format!("{wider} --update"))).contains("resuming: 12 of 24"));
    desk.ok(&format!("{wider} -o plain"));
    desk.assert_same("grid-results", "plain");

    assert_eq!(desk.json(&format!("{wider} --shard 1/1 --restart"))["ran"], 24);
    assert_eq!(desk.json(&format!("{wider} --shard 1/1 --update --radius 2"))["ran"], 24);
    assert!(!desk.path("grid-results/summary.csv").exists());
}

#[test]
fn an_input_file_counts_by_its_content_and_not_its_path() {
    let desk = Desk::new();
    let write = |file: &str, spec: &str| {
        let graph = hopcache_topology::load(spec, 1).unwrap().graph;
        fs::create_dir_all(desk.path(file).parent().unwrap()).unwrap();
        fs::write(desk.path(file), hopcache_topology::to_json(&graph)).unwrap();
    };
    write("here/=map.json", "line:5");
    write("there/=map.json", "line:5");
    desk.ok(
        "sweep grid.toml --topology line:3,here/=map.json --topology line:4 -o split --shard 1/2",
    );
    desk.ok("sweep grid.toml --topology line:3,there/=map.json,line:4 -o split");
    let sweep = "sweep grid.toml --topology line:3,here/=map.json,line:4 -o plain";
    desk.ok(sweep);
    desk.assert_same("split", "plain");
    assert!(desk.rows("plain/runs.csv").iter().any(|row| row["topology"] == "'=map.json"));

    write("here/=map.json", "line:6");
    desk.refused(sweep, "the content of topology");
}

#[test]
fn a_damaged_run_is_run_again_and_a_later_format_is_refused() {
    let desk = Desk::new();
    let whole = desk.json("sweep grid.toml");
    fs::write(&desk.saved("grid-results")[0], "").unwrap();
    let again = desk.ok("sweep grid.toml --json");
    assert!(stderr(&again).contains("resuming: 17 of 18"));
    assert!(serde_json::from_slice::<Value>(&again.stdout).unwrap() == whole);

    fs::write(desk.path("grid-results/saved/sweep.json"), r#"{"format": 3}"#).unwrap();
    desk.refused("sweep grid.toml", "format 3 is unknown");
}

#[test]
fn seeds_may_be_listed_and_a_value_left_unset() {
    let desk = Desk::new();
    let scenario = "topology = 'line:3'\nscheme = 'every-node'\nobjects = 5\nrequests = 99\n\
                    warmup = 0\nseed = [40]\nttl = [[], '1ms']";
    fs::write(desk.path("ttl.toml"), scenario).unwrap();
    let result = desk.json("sweep ttl.toml");
    assert_eq!(result["seeds"], json!([40]));
    assert_eq!(result["axes"], json!([{"key": "ttl", "values": [null, "1ms"]}]));
    let [lasting, brief] = [0, 1].map(|point| &result["points"][point]["metrics"]["hit_ratio"]);
    assert!(lasting["mean"].as_f64() > brief["mean"].as_f64());
    assert_eq!((&brief["n"], &brief["ci_low"]), (&json!(1), &Value::Null));
}

#[test]
fn bad_input_is_named_and_leaves_nothing_behind() {
    let desk = Desk::new();
    for (line, cause) in [
        ("radius = []", "bad.toml:2: radius: the list is empty"),
        ("radius = [1, 'x']", "bad.toml:2: radius: \"x\" is not valid"),
        ("radius = [1, 1]", "listed twice"),
        ("radius = [[1, 2]]", "not of lists"),
        ("replication = 3", "did you mean \"replications\""),
        ("replications = 0", "1 or more"),
        ("replications = 1e9", "100000 runs at most"),
        ("seed = [1, 2]\nreplications = 3", "a list of 2 seeds"),
        ("per-request = 'rows.csv'", "hopcache run"),
        ("trace = '-'", "not a pipe"),
        ("clients = ['n1', 'n77']", "at clients=n77 seed=1: "),
        ("report = 'nowhere/r.html'", "cannot write nowhere/r.html"),
    ] {
        fs::write(desk.path("bad.toml"), format!("topology = 'line:3'\n{line}")).unwrap();
        desk.refused("sweep bad.toml", cause);
    }
    desk.refused("sweep grid.toml --shard 0/3", "from 1 to N");
    desk.refused("sweep grid.toml -o out.csv", "names a folder");
    desk.refused("sweep grid.toml -o grid.toml", "is not a folder");
    desk.refused("sweep grid.toml -o grid.toml/below", "cannot use");
    desk.refused("sweep --merge nowhere", "nothing to merge");
    assert_eq!(fs::read_dir(desk.0.path()).unwrap().count(), 2);

    fs::write(desk.path("summary.csv"), "mine").unwrap();
    desk.refused("sweep grid.toml -o .", "has a summary.csv");
}

#[test]
fn the_example_sweep_runs() {
    let desk = Desk::new();
    fs::copy(script("sweep-cache-size.toml"), desk.path("example.toml")).unwrap();
    let result =
        desk.json("sweep example.toml --topology small --warmup 0 --requests 9 --shard 1/5");
    assert_eq!(result["ran"], 12);
}

#[test]
#[ignore = "needs GNU parallel"]
fn the_parallel_script_gives_the_plain_sweep() {
    let desk = Desk::new();
    let mut command = Command::new(script("sweep-parallel.sh"));
    command.args(["3", "in parts", "grid.toml", "--radius", "1, 2"]).env("HOPCACHE", HOPCACHE);
    let output = command.current_dir(desk.0.path()).env("HOME", desk.0.path()).output().unwrap();
    assert!(output.status.success(), "{}", stderr(&output));
    desk.ok("sweep grid.toml --radius 1,2 -o plain");
    desk.assert_same("in parts", "plain");
}

fn script(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("scripts").join(name)
}
