use hopcache_topology::{Graph, Tier};

use crate::samples::*;
use crate::{links, read, try_named, try_read};

fn domains(graph: &Graph) -> Vec<u32> {
    graph.nodes().iter().map(|node| node.domain.0).collect()
}

fn positions(graph: &Graph) -> Vec<Option<[f64; 2]>> {
    graph.nodes().iter().map(|node| node.position).collect()
}

#[test]
fn gt_itm_names_give_domains_and_tiers() {
    let graph = read(GT_ITM).graph;
    let expected = [
        "T:0.0~T:0.1 12ms",
        "T:0.0~S:0.0/0.0 7ms",
        "S:0.0/0.0~S:0.0/0.1 2ms",
        "T:0.1~S:0.1/0.0 5ms",
    ];
    assert_eq!(links(&graph), expected);
    assert_eq!(domains(&graph), [0, 0, 1, 1, 2]);
    assert_eq!(graph.select("transit", 1), graph.select("T:0.0,T:0.1", 1));
    assert_eq!(positions(&graph)[2], Some([5.0, 6.0]));

    let flat =
        read("GRAPH (#nodes #edges):\n2 2 geo\nVERTICES ():\n0 0 1 1\n1 1 2 2\nEDGES ():\n0 1 3 0");
    assert_eq!((links(&flat.graph), domains(&flat.graph)), (vec!["0~1 3ms".into()], vec![0, 0]));
}

#[test]
fn graphml_goes_by_ids_and_is_named_by_labels() {
    let loaded = read(ZOO);
    assert_eq!(links(&loaded.graph), ["Zürich & <Bern>~Köln#7 3ms", "Köln#7~Köln#8 250µs"]);
    assert_eq!(positions(loaded.whole()), [Some([8.5, 47.4]), None, None, None]);
    assert_eq!((loaded.components, loaded.whole().nodes()[3].name.as_str()), (2, "9"));
    assert_eq!(loaded.notes.len(), 3);
}

#[test]
fn yed_groups_are_not_nodes() {
    let loaded = read(YED);
    assert_eq!(links(&loaded.graph), ["Main gate~n1"]);
    assert_eq!(positions(loaded.whole()), [Some([-4.5, 6.0]), None]);
}

#[test]
fn gml_strings_hold_entities_and_brackets() {
    let loaded = read(GML);
    assert_eq!(links(&loaded.graph), ["München [A&B] R&D~None#2 1.5ms", "None#2~None#3"]);
    assert_eq!(positions(loaded.whole()), [Some([11.6, 48.1]), Some([10.0, -2.0]), None]);
}

#[test]
fn dot_has_chains_groups_and_defaults() {
    let graph = read(DOT).graph;
    assert_eq!(links(&graph), ["A \"1\"~b 2ms", "A \"1\"~c 2ms", "c~-4 300µs", "-4~End 300µs"]);
    assert_eq!((graph.nodes()[0].tier, positions(&graph)[0]), (Tier::Transit, Some([1.0, 2.0])));
    assert_eq!(domains(&graph), [0, 1, 2, 2, 2]);
}

#[test]
fn brite_routers_are_in_the_domains_of_their_systems() {
    let graph = read(BRITE).graph;
    assert_eq!(links(&graph), ["20~21 1.25ms", "21~22"]);
    assert_eq!((domains(&graph), positions(&graph)[0]), (vec![1, 1, 0], Some([1.5, 2.0])));
    assert_eq!(domains(&read(&BRITE.replace("RT_", "AS_")).graph), [0, 0, 0]);
}

#[test]
fn rocketfuel_leaves_out_routers_outside_the_network() {
    let loaded = read(CCH);
    assert_eq!(links(loaded.whole()), ["one.example~two.example", "one.example~3"]);
    assert_eq!(loaded.whole().nodes().len(), 4);
}

#[test]
fn rocketfuel_latencies_are_delays_and_its_weights_are_not() {
    let loaded = read(INTRA);
    let expected = ["Oslo,+Norway1~San+Jose,+CA2 70ms", "San+Jose,+CA2~San+Jose,+CA3 500µs"];
    assert_eq!((links(&loaded.graph), loaded.notes.len()), (expected.map(String::from).into(), 1));
    assert!(loaded.notes[0].contains("delays"));
    assert_eq!(loaded.graph.select("Oslo,+Norway1,San+Jose,+CA3", 1).unwrap().len(), 2);
    let weights = try_named("weights.intra", INTRA).unwrap().graph;
    assert_eq!(links(&weights)[0], "Oslo,+Norway1~San+Jose,+CA2");
}

#[test]
fn mini_ndn_may_have_empty_sections() {
    let graph = read(MINI_NDN).graph;
    assert_eq!(links(&graph), ["a~b 10ms", "b~c"]);
    assert_eq!(positions(&graph), [Some([2.0, 0.0]), None, None]);
}

#[test]
fn a_made_up_name_never_takes_another_nodes() {
    let gml =
        r#"graph [ node [ id 1 label "a" ] node [ id 2 label "a" ] node [ id 3 label "a#1" ] ]"#;
    let loaded = read(gml);
    let names: Vec<_> = loaded.whole().nodes().iter().map(|node| node.name.as_str()).collect();
    assert_eq!(names, ["a#1#0", "a#2", "a#1"]);
}

#[test]
fn every_format_survives_the_ways_that_people_save_it() {
    for sample in ALL {
        let clean = read(sample);
        let utf16 = format!("\u{feff}{sample}").encode_utf16().flat_map(u16::to_le_bytes).collect();
        for saved in [
            utf16,
            format!("\u{feff}{sample}").into_bytes(),
            sample.chars().map(|c| u8::try_from(c).unwrap()).collect(),
            sample.replace('\n', "\r\n").into_bytes(),
            sample.trim_end().into(),
            format!("\n \n{sample}\n\n\x1a").into_bytes(),
            format!("Our network, as of last May\n\n{sample}").into_bytes(),
            format!("# A comment\n{sample}").into_bytes(),
        ] {
            let shown = String::from_utf8_lossy(&saved);
            let loaded = try_read(&saved).unwrap_or_else(|error| panic!("{error}\nin {shown}"));
            assert_eq!(loaded.whole(), clean.whole(), "{shown}");
        }
    }
}

#[test]
fn headers_may_have_any_case_and_numbers_a_decimal_comma() {
    for (sample, changes) in [
        (GT_ITM, [("GRAPH", "Graph"), ("EDGES (", "edges(")]),
        (BRITE, [("Nodes:", "NODES:"), ("1.25", "1,25")]),
        (BRITE, [("1024.0\n", "1024.0\n\0\n"), ("\t", "  ")]),
        (GML, [("source", "SOURCE"), ("48.1", "48,1")]),
        (ZOO, [("Latitude", "LAT"), ("47.4", "47,4")]),
        (MINI_NDN, [("angle=0", "angle=0.0,1.25"), ("radius=2", "Radius=2,0")]),
        (MINI_NDN, [("[nodes]", "[ NODES ]"), ("delay=10ms", "Delay = 0,01 s")]),
    ] {
        let changed = changes.iter().fold(sample.to_owned(), |text, (a, b)| text.replace(a, b));
        assert_eq!(read(&changed).whole(), read(sample).whole());
    }
}

#[test]
fn a_guessed_code_page_gets_a_note() {
    let loaded = try_read(b"K\xf6ln Bonn\n").unwrap();
    assert_eq!(links(&loaded.graph), ["Köln~Bonn"]);
    assert!(loaded.notes[0].contains("Windows-1252") && read("Köln Bonn").notes.is_empty());
}
