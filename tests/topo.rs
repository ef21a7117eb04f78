//! `hopcache topo`, on generated graphs, on files, and against other programs.

use std::fs;
use std::io::{Read, Write};
use std::path::Path;
use std::process::{Command, Output, Stdio};

use serde_json::{Value, json};

/// A triangle with a tail, and an island. One link is repeated, and one is a loop.
const MAP: &str = "a b 1\nb c 2\nc a 3\nc d 4\nx y 5\nb a 9\nd d 1\n";
const ODD_NAMES: [&str; 6] =
    ["=1+1", "say \"hi\", \\N\\", "<b>&amp;</b>", "a\" -- \"b", "Zürich #1; x", "%5"];

fn command(arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_hopcache"));
    command.arg("topo").args(arguments);
    command
}

fn succeeded(output: Output) -> String {
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

fn topo(arguments: &[&str]) -> String {
    succeeded(command(arguments).output().unwrap())
}

fn info(spec: &str) -> Value {
    serde_json::from_str(&topo(&["info", spec, "--json"])).unwrap()
}

fn with_input(mut command: Command, input: &str) -> Output {
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = command.spawn().unwrap();
    child.stdin.take().unwrap().write_all(input.as_bytes()).unwrap();
    child.wait_with_output().unwrap()
}

fn inside(folder: &Path, name: &str) -> String {
    folder.join(name).to_str().unwrap().to_owned()
}

/// A path through the odd names, with 1.5 ms on each link, in `format`.
fn odd_names_as(format: &str) -> String {
    let cells = ODD_NAMES.map(|name| format!("\"{}\"", name.replace('"', "\"\"")));
    let rows = cells.windows(2).map(|pair| format!("{},{},1.5\n", pair[0], pair[1]));
    let table = format!("source,target,delay\n{}", rows.collect::<String>());
    succeeded(with_input(command(&["export", "-", "--format", format]), &table))
}

#[test]
fn info_counts_the_map_as_read_and_measures_its_largest_component() {
    let output = with_input(command(&["info", "-", "--json"]), MAP);
    let notes = String::from_utf8(output.stderr.clone()).unwrap();
    let found: Value = serde_json::from_str(&succeeded(output)).unwrap();
    for (field, expected) in [
        ("nodes", json!(6)),
        ("links", json!(5)),
        ("components", json!(2)),
        ("largest_component", json!(4)),
        ("mean_hops", json!(8.0 / 6.0)),
        ("transit_nodes", json!(0)),
        ("mean_degree", json!(10.0 / 6.0)),
        ("mean_delay_ms", json!(3.0)),
    ] {
        assert_eq!(found[field], expected, "{field}");
    }
    for note in ["merged 1 repeated link", "dropped 1 self loop", "4 of 6 nodes"] {
        assert!(notes.contains(note), "{notes}");
    }
}

#[test]
fn info_lists_nodes_for_a_reader() {
    let text = topo(&["info", "tree:2,1", "--nodes"]);
    let lines: Vec<_> =
        text.lines().map(|line| line.split_whitespace().collect::<Vec<_>>().join(" ")).collect();
    for expected in ["nodes 3", "mean hops 1.333", "n0 0 stub 2 yes"] {
        assert!(lines.iter().any(|line| line == expected), "{text}");
    }
}

#[test]
fn the_extension_chooses_a_format_that_reads_back_the_same() {
    let folder = tempfile::tempdir().unwrap();
    let original = topo(&["export", "small", "--seed", "7"]);
    assert_ne!(original, topo(&["export", "small"]));
    for (name, source) in [
        ("a.GraphML", "GraphML"),
        ("a.gv", "DOT"),
        ("a.edges", "edge list"),
        ("a.json", "hopcache JSON"),
    ] {
        let file = inside(folder.path(), name);
        assert_eq!(topo(&["export", "small", "--seed", "7", "-o", &file]), "");
        assert_eq!(info(&file)["source"], source);
        assert_eq!(topo(&["export", &file, "--json"]), original);
    }
}

#[test]
fn an_export_has_every_component_unless_told_otherwise() {
    let export = |arguments: &[&str]| succeeded(with_input(command(arguments), MAP));
    let largest = "source,target,delay_ms\na,b,1\nb,c,2\na,c,3\nc,d,4\n";
    assert_eq!(export(&["export", "-", "-f", "csv", "--largest"]), largest);
    assert_eq!(export(&["export", "-", "-f", "csv"]), format!("{largest}x,y,5\n"));
}

#[test]
fn bad_input_exits_2_and_leaves_files_as_they_were() {
    let folder = tempfile::tempdir().unwrap();
    let [broken, old, odd, lost] =
        ["broken.txt", "old.csv", "map.png", "no/map.csv"].map(|name| inside(folder.path(), name));
    fs::write(&broken, "a b 1\nb c soon\n").unwrap();
    fs::write(&old, "a,b\n").unwrap();
    for (arguments, cause) in [
        (&["export", &broken, "-o", &old][..], "broken.txt, line 2: expected"),
        (&["export", &old, "-o", &old], "is the input"),
        (&["export", "small", "-o", &odd], "give --format"),
        (&["export", "small", "-o", &lost], "cannot write"),
        (&["export", "small", "--json", "-f", "dot"], "--output"),
        (&["info", "smal"], "did you mean `small`"),
        (&["info", folder.path().to_str().unwrap()], "cannot read"),
    ] {
        let output = command(arguments).output().unwrap();
        let message = String::from_utf8(output.stderr).unwrap();
        assert_eq!((output.status.code(), output.stdout.len()), (Some(2), 0), "{message}");
        assert!(message.contains(cause) && message.lines().count() == 1, "{message}");
    }
    assert_eq!(fs::read_to_string(&old).unwrap(), "a,b\n");
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 2);
}

#[test]
fn a_closed_pipe_is_no_failure() {
    let mut export = command(&["export", "line:50000"]);
    let mut child = export.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    child.stdout.take().unwrap().read_exact(&mut [0; 10]).unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), output.stderr.len()), (Some(0), 0));
}

#[test]
fn names_drive_neither_a_terminal_nor_a_spreadsheet() {
    for input in ["a\x1b[2J b\n", "a b\nb c \x1b[2J\n"] {
        let output = with_input(command(&["info", "-", "--nodes"]), input);
        let shown = [output.stdout, output.stderr].concat();
        assert!(String::from_utf8(shown).is_ok_and(|s| s.contains("[2J") && !s.contains('\x1b')));
    }
    assert!(odd_names_as("csv").lines().nth(1).unwrap().starts_with("\"'=1+1\","));
}

#[test]
#[ignore = "needs ../shared"]
fn real_maps_have_the_measures_that_networkx_gives_and_read_back_the_same() {
    let data = Path::new("../shared/data");
    let mut table = csv::Reader::from_path(data.join("topologies.csv")).unwrap();
    let (fields, mut files) = (table.headers().unwrap().clone(), 0);
    for row in table.records().map(Result::unwrap) {
        let file = inside(&data.join("topologies"), &row[0]);
        let found = info(&file);
        for (field, expected) in fields.iter().zip(&row).skip(1).take(5) {
            let error = found[field].as_f64().unwrap() - expected.parse::<f64>().unwrap();
            assert!(error.abs() < 1e-6, "{file}: {field} is {}, not {expected}", found[field]);
        }
        let original = topo(&["export", &file]);
        for format in ["graphml", "dot", "edgelist", "json"] {
            let exported = topo(&["export", &file, "--format", format]);
            let again = succeeded(with_input(command(&["export", "-"]), &exported));
            assert!(again == original, "{file} as {format}");
        }
        files += 1;
    }
    assert!(files >= 14);
}

fn python(script: &str, input: &str) -> String {
    let mut python = Command::new("/usr/bin/python3");
    python.args(["-c", &format!("import json, sys, networkx as nx\n{script}")]);
    succeeded(with_input(python, input))
}

#[test]
#[ignore = "needs python3-networkx"]
fn networkx_reads_our_graphml_and_edge_list() {
    let script = "g = nx.parse_graphml(sys.stdin.read())\n\
        print(json.dumps([list(g), list(g.nodes.values())[0], list(g.edges.values())]))";
    let found: Value = serde_json::from_str(&python(script, &odd_names_as("graphml"))).unwrap();
    let first = json!({"label": "=1+1", "domain": 0, "tier": "stub"});
    assert_eq!(found, json!([ODD_NAMES, first, vec![json!({"delay_ms": 1.5}); 5]]));

    let script = "g = nx.parse_edgelist(sys.stdin)\nprint(len(g), g.size('delay_ms'))";
    let list = succeeded(with_input(command(&["export", "-", "-f", "edgelist"]), MAP));
    assert_eq!(python(script, &list), "6 15.0\n");
}

#[test]
#[ignore = "needs python3-networkx"]
fn we_read_what_networkx_writes() {
    for writer in ["graphml", "gml", "edgelist"] {
        let script = format!(
            "g = nx.petersen_graph()\nnx.set_edge_attributes(g, 2.5, 'delay')\n\
             nx.write_{writer}(g, sys.stdout.buffer)"
        );
        let output = with_input(command(&["info", "-", "--json"]), &python(&script, ""));
        let found: Value = serde_json::from_str(&succeeded(output)).unwrap();
        let measures = ["nodes", "links", "mean_hops", "mean_delay_ms"].map(|key| &found[key]);
        assert_eq!(json!(measures), json!([10, 15, 15.0 / 9.0, 2.5]), "{writer}");
    }
}

#[test]
#[ignore = "needs graphviz"]
fn graphviz_draws_our_names_as_they_are() {
    let mut dot = Command::new("dot");
    dot.arg("-Tjson");
    let drawing: Value =
        serde_json::from_str(&succeeded(with_input(dot, &odd_names_as("dot")))).unwrap();
    let label = |node: &Value| {
        node["_ldraw_"].as_array().unwrap().iter().find_map(|step| step.get("text")).cloned()
    };
    let labels: Vec<_> = drawing["objects"].as_array().unwrap().iter().map(label).collect();
    assert_eq!(json!(labels), json!(ODD_NAMES));
    assert_eq!(drawing["edges"].as_array().unwrap().len(), 5);
}
