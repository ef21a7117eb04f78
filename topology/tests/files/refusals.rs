use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::samples::*;
use crate::try_read;

#[track_caller]
fn assert_refused(content: &str, line: usize, cause: &str) {
    let start: String = content.chars().take(400).collect();
    let Err(error) = try_read(content) else { panic!("accepted {start}") };
    let (message, place) = (error.to_string(), format!("map, line {line}: "));
    assert!(message.contains(&place) && message.contains(cause), "{message}\nin {start}");
}

#[test]
fn an_error_names_the_file_the_line_and_what_was_expected() {
    for (sample, good, bad, line, cause) in [
        (GT_ITM, "4 1 5 3 \n", "", 2, "expected 4 links, as this line says, found 3"),
        (GT_ITM, "2 3 2 1", "2 9 2 1", 14, "expected a declared node, found `9`"),
        (GT_ITM, "2 3 2 1", "2 3", 14, "expected `from to length`"),
        (ZOO, "id=\"8\"", "id=\"7\"", 13, "line 12 has `7` too"),
        (ZOO, " target=\"8\"/>", "/>", 17, "expected `target`"),
        (ZOO, "3000", "-3", 16, "expected a delay"),
        (ZOO, "</graph>", "</graf>", 19, "well-formed XML"),
        (ZOO, "  </graph>\n</graphml>", "", 7, "cut short"),
        (ZOO, "<node id=\"9\"/>", "<hyperedge/>", 15, "links with two ends"),
        (ZOO, "<graphml ", "<gexf ", 1, "expected <graphml>"),
        (GML, "source 2]\n]", "source 2]", 2, "cut short"),
        (GML, "id 3 ", "", 8, "expected an id"),
        (GML, "delay 1.5 ]", "delay 1.5 ] ]", 10, "nothing after the graph"),
        (GML, "delay 1.5 ]", "delay 1.5", 10, "`]` before the next"),
        (DOT, "-- e [", "-- [", 8, "expected a name"),
        (BRITE, "( 3 )", "( 4 )", 6, "expected 4 nodes"),
        (BRITE, "1.25", "quick", 12, "expected a delay"),
        (CCH, "<3>", "<x>", 2, "a neighbour's id"),
        (MINI_NDN, "b:c", "b c", 10, "a link such as"),
        (MINI_NDN, "b:c", "b:C", 10, "did you mean `c`"),
        (MINI_NDN, "10ms", "10km", 8, "expected a delay"),
        (CSV, "1.5", "\"1,2.5\"", 2, "expected a delay"),
        (CSV, "Torino", "", 4, "a node at each end"),
        (CSV, "Torino", "\"Torino", 4, "`\"` at the cell's end"),
        (CSV, "Torino,,", "Torino,1,5,x", 4, "5 columns"),
        (CSV, "1.5", "\"1,500\"", 2, "ambiguous"),
        (INTRA, "CA2 70", "CA2 slow", 1, "expected two nodes"),
    ] {
        assert_refused(&sample.replacen(good, bad, 1), line, cause);
    }
    assert_refused("\n{\"format\": \"hopcache-topology\",\n\"version\" 1}", 3, "expected `:`");
}

#[test]
fn other_files_are_not_maps() {
    for (content, cause) in [
        (" \n# nothing\n", "empty"),
        ("\x7fELF\x02\x01\x01\0\0\0\0\0\0\0\0\0\x03\x01", "binary"),
        ("This is not a topology.\nIt is a letter to you.\n", "expected a topology"),
        ("host - - [01/Aug/1995:00:00:01 -0400] \"GET / HTTP/1.0\" 200 1\n", "expected a topology"),
        ("# hopcache edge list, version 2\na b\n", "expected version 1"),
        ("source,target\n", "expected nodes"),
        ("{\"nodes\": []}", "hopcache-topology"),
        ("{\"format\": \"hopcache-topology\", \"version\": 3}", "upgrade"),
    ] {
        let message = try_read(content).unwrap_err().to_string();
        assert!(message.contains("map") && message.contains(cause), "{message}");
    }
}

#[test]
fn limits_are_stated_when_they_are_passed() {
    let entities = "<!DOCTYPE g [<!ENTITY a \"aa\"><!ENTITY b \"&a;&a;\">]><graphml>&b;</graphml>";
    let many: String = (0..4000).map(|node| format!("{node} ")).collect();
    for (content, line, cause) in [
        (entities.to_owned(), 1, "entity definitions"),
        (format!("<graphml>{}", "<a>".repeat(100_000)), 1, "limit of 100 levels"),
        (format!("graph [ {}", "a [ ".repeat(100_000)), 1, "limit of 100 levels"),
        (format!("graph {}", "{".repeat(100_000)), 1, "limit of 100 levels"),
        (format!("graph {{ {{{many}}} -- {{{many}}} }}"), 1, "limit of 10000000"),
        (format!("a b\nb {}", "c".repeat(1 << 20)), 2, "limit of 1 MiB"),
        (format!("a b\nb {}", "c".repeat(1025)), 2, "limit of 1024 bytes"),
        (GML.replace("R&D", &"c".repeat(1025)), 6, "limit of 1024 bytes"),
        (GT_ITM.replace("5 8", "2000001 8"), 2, "limit of 2000000"),
    ] {
        assert_refused(&content, line, cause);
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 3000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_damaged_file_is_refused_or_gives_a_valid_graph(
        sample in prop::sample::select(&ALL[..]),
        cuts in prop::collection::vec((any::<usize>(), 0..12_usize, 0..40_usize), 1..4),
    ) {
        let marks: Vec<char> = "\"<>[]{}&;:,#\\\n\t -=09é\u{a0}\u{1b}".chars().collect();
        let mut text: Vec<char> = sample.chars().collect();
        for (start, length, mark) in cuts {
            let start = start % text.len();
            text.splice(start..text.len().min(start + length), marks.get(mark).copied());
        }
        match try_read(text.iter().collect::<String>()) {
            Ok(loaded) => crate::export::assert_reads_back(loaded.whole()),
            Err(error) => assert!(error.to_string().contains("map")),
        }
    }
}
