//! CSV and TSV, as programs and spreadsheets save them.

use super::*;

#[test]
fn every_spelling_of_a_table_gives_the_same_requests() {
    let expected = requests("time,url,size\n0.5,/a,1200\n2,/b,34000\n3.25,/a,1200\n", PACED);
    assert_eq!((pattern(&expected), sizes(&expected)), ("aba".into(), vec![1200, 34000, 1200]));
    assert_eq!(milliseconds(&expected), [0, 1500, 2750]);
    for table in [
        "Bytes\tID\tRequest URL\tTimeStamp\n1200\t1\t/a\t0.5\n34000\t2\t/b\t2\n1200\t3\t/a\t3.25\n",
        "sep=;\nTIME;URL;SIZE\n0,5;/a;1.200\n2;/b;34.000\n;;\n3,25;/a;1.200\n",
        "time, url, size,\n\"0.5\", \"/a\" , \"1,200\",\n2, /b, \"34,000\",\n3.25, /a, 1.2E+03,\n",
        "Export by url,,\nid,17,\n\ntime,url,size\ns,,B\n0.5,/a,1200\n2,/b,34000\n3.25,/a,1200.0\n",
        "time;url;size\n0.5;/a;1.200\n2;/b;34.000\n3.25;/a;1.200\n",
        "time_ms|key|Size (kB)\n500|/a|1.2\n2000|/b|34\n3250|/a|1.2\n",
        "time,url,size\n0.5,/a,1200\ntime,url,size\n2,/b,34000\n3.25,/a,1200\n",
        "url,time,size\n/a,0.5,1200\n/b,2,34000\n/a,3.25,1200\nTotal,5.75,36400\n",
        "t,url,size,note\n0.5,/a,1200,\"one\n\n\"\"two\"\"\"\n2,/b,34000\n3.25,/a,1200,\n",
        "t,url,size\n0.5,/a,1200\n1,\"/cut\n2,\"/b\",34000\n2,/c,d,5\n3.25,/a,1200\n",
        "t,method,url,size\n0.5,GET,/a,1200\n1,PUT,/c,1\n2,get,/b,34000\n3.25,GET,/a,1200\n",
        "t,request,size\n0.5,GET /a HTTP/1.1,1200\n1,PUT /c,1\n2,GET /b,34000\n3.25,GET /a,1200\n",
        "t,url,size\n1700000000500,/a,1200\n1700000002000,/b,34000\n1700000003250,/a,1200\n",
        "date,time,url,size\n01/12/24,23:59:58.5,/a,1200\n01/13/24,0:00,/b,34000\n\
         01/13/24,12:00:01.25 AM,/a,1200\n",
        "date,url,size\n2024-03-15T10:00:00.5Z,/a,1200\n2024-03-15 15:30:02+05:30,/b,34000\n\
         15 Mar 2024 10:00:03.25,/a,1200\n",
    ] {
        assert_eq!(requests(table, PACED), expected, "{table}");
    }
}

#[test]
fn columns_are_chosen_by_name_or_number() {
    let expected = requests("1 7 10\n3 9 20\n", PACED);
    for (table, columns) in [
        ("when,id,Thing No,size\n1,1,7,10\n3,2,9,20\n", "object=thing_no, time=WHEN"),
        ("a;b;c\n10;7;1\n20;9;3\n", "object=2,time=3,size=1"),
        ("10,x,7,1\n20,y,9,3\n", "object=3,time=4,size=1"),
        ("7 1 10\n9 3 20\n", "object=1,time=2,size=3"),
        ("time,id,size,user\n1,7.0,10,ann\n3,9.0,20,bob\n", "client=none"),
    ] {
        assert_eq!(requests(table, &[("speedup", "1"), ("columns", columns)]), expected, "{table}");
    }
    let table = saved("when,what\n1,x\n2,y\n");
    let (summary, _) = info_of(table.path(), &["--columns", "object=what,time=when"]);
    assert_eq!(summary["columns"], serde_json::json!({"object": "what", "time": "when"}));
}

#[test]
fn a_missing_size_or_time_loses_no_request() {
    let table = "time,id,size\n1,7,10\n,8,n/a\n3,9,\n4,7,10\n";
    let replayed = requests(table, PACED);
    assert_eq!(sizes(&replayed), [10, 1, 1, 10]);
    assert_eq!(milliseconds(&replayed), [0, 0, 2000, 3000]);
    assert!(info(table).1.contains("1 request has no usable time, at line 3"));
}

#[test]
fn ambiguous_times_matter_only_at_the_trace_s_own_pace() {
    const DAY: u64 = 86_400_000;
    for (table, setting, answers) in [
        (
            "time,id\n01/02/2023 10:00,7\n01/03/2023 10:00,9\n",
            "date-order",
            [("month-first", DAY), ("day-first", 28 * DAY)],
        ),
        ("time,id\n45352.25,7\n45352.75,9\n", "time-unit", [("s", 500), ("d", DAY / 2)]),
    ] {
        assert_eq!(pattern(&requests(table, &[])), "ab");
        let (summary, said) = info(table);
        assert!(summary["duration_seconds"].is_null() && said.contains(setting), "{said}");
        let refusal = workload(saved(table).path(), PACED).err().unwrap().to_string();
        assert!(refusal.contains("line 2") && refusal.contains(setting), "{refusal}");
        for (answer, gap) in answers {
            let replayed = requests(table, &[("speedup", "1"), (setting, answer)]);
            assert_eq!(milliseconds(&replayed), [0, gap]);
        }
    }
}

#[test]
fn the_order_of_times_tells_thousands_from_decimals() {
    let times = |table| milliseconds(&requests(table, PACED));
    assert_eq!(times("time;id\n998;7\n1.001;9\n"), [0, 3000]);
    assert_eq!(times("time;id\n1.001;7\n2;9\n"), [0, 999]);
}

#[test]
fn a_known_table_without_a_header_is_read_with_any_separator() {
    for separator in [",", "\t", ";"] {
        let rows =
            "0,a,7,100,1,get,0\n1,b,7,50,2,set,600\n2,a,7,100,1,get,0\n".replace(',', separator);
        let (found, _) = crate::info_of(crate::saved(rows).path(), &[]);
        assert_eq!([&found["requests"], &found["bytes"]], [2, 200], "{separator:?}");
    }
}
