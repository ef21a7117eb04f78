use crate::{links, read, samples};

#[test]
fn cells_may_hold_separators_and_line_ends() {
    assert_eq!(links(&read(samples::CSV).graph), ["Paris, Nord~Genève 1.5ms", "Genève~Torino"]);
}

#[test]
fn every_spelling_of_a_table_is_the_same_map() {
    for table in [
        "a b 1.5\nb c 2\n",
        "  a \t b   1.5ms # first\n% more\nb c 2000us\n",
        "a b 1,5\nb c 2,0\n",
        "a b 1.5 ms\nb c 0.002 s\n",
        "a -- b 1.5\nb -> c 2\n",
        "a, b, 1.5\nb, c, 2\n",
        "a;b;1,5\nb;c;2\n",
        "a|b|1.5\nb|c|2\n",
        "a\tb\t1,5\t\nb\tc\t2\t\n",
        "a b {'weight': 7, 'delay': 1.5}\nb c {'delay': 2}\n",
        "a b bw=3 latency=1.5ms\nb c delay_us=2000\n",
        "Links of our lab network\na b 1.5\nb c 2\n",
        "sep=;\nMy links;;\n;;\nFROM;TO;Latency [µs]\na;b;1.500,0\n;;\nb;c;2000\n",
        "\"src\", \"dst\", \"delay\"\n\"a\", \"b\", \"1,5\"\n\"b\", \"c\", \"2\"\n",
        ",delay_s,target,weight,source\n0,0.0015,b,9,a\n1,2e-3,c,9,b\n",
        "\tsource\ttarget\tdelay\n0\ta\tb\t1.5\n1\tb\tc\t2\n",
        "# Links from here to there\n# FromNodeId ToNodeId delay_us\na b 1500\nb c 2000\n",
        "source target delay (us)\na b 1500\nb c 2000\n",
        "von;nach;delay\na;b;1,5\nvon;nach;delay\nb;c;2\n",
    ] {
        assert_eq!(links(read(table).whole()), ["a~b 1.5ms", "b~c 2ms"], "{table}");
    }
}

#[test]
fn names_may_hold_spaces_where_something_else_parts_them() {
    for table in ["New York,Boston\n", "New York\tBoston\n", "\"New York\" Boston\n"] {
        assert_eq!(links(&read(table).graph), ["New York~Boston"], "{table}");
    }
}

#[test]
fn an_unknown_header_above_numbers_is_a_title_with_a_note() {
    let loaded = read("left,right\n1,2\n2,3\n");
    assert_eq!(links(loaded.whole()), ["1~2", "2~3"]);
    assert!(loaded.notes[0].contains("took `left,right` for a title"));
}

#[test]
fn numbers_that_are_not_delays_are_not_taken_for_them() {
    for (table, note) in [
        ("1|2|0\n2|3|-1\n", Some("ignored the third column")),
        ("source,target,weight\n1,2,5\n2,3,5\n", None),
        ("source,target,dealy\n1,2,5\n2,3,5\n", Some("did you mean `delay`")),
    ] {
        let loaded = read(table);
        assert_eq!(links(&loaded.graph), ["1~2", "2~3"]);
        assert_eq!(loaded.notes.len(), note.iter().len());
        assert!(loaded.notes.iter().zip(note).all(|(found, note)| found.contains(note)));
    }
}

#[test]
fn nodes_that_are_named_like_columns_are_still_nodes() {
    for (table, expected) in [
        ("node1 node2\nnode2 node3\n", ["node1~node2", "node2~node3"]),
        ("a,start\nstart,end\n", ["a~start", "start~end"]),
        ("router1;router2;5\nx;y;5\n", ["router1~router2 5ms", "x~y 5ms"]),
        ("node1,node2\na,b\nb,c\n", ["a~b", "b~c"]),
        ("source,target,delay\nsource,a,\na,target,\n", ["source~a", "a~target"]),
    ] {
        assert_eq!(links(read(table).whole()), expected, "{table}");
    }
}
