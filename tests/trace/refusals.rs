//! Bad input gets one message, with the file and the cause, and exit status 2.

use super::*;

#[track_caller]
fn refusal(path: &Path, flags: &[&str]) -> String {
    let output = run_info(path, flags);
    let said = String::from_utf8(output.stderr).unwrap();
    assert_eq!((output.status.code(), said.lines().count()), (Some(2), 1), "{said}");
    assert!(output.stdout.is_empty());
    said
}

#[test]
fn a_bad_file_is_refused_with_its_cause() {
    let get = log_line("ann", 0, "GET /a HTTP/1.0", "200 100");
    let mostly_junk = format!("{get}junk\nmore\n");
    let late_junk = get.repeat(5000) + &"junk\n".repeat(5001);
    let long_line = get.clone() + &"x".repeat((1 << 20) + 1);
    for (content, cause) in [
        ("\n \n", "empty"),
        ("time,id,size\n", "no requests"),
        (&get.replace("GET", "PUT"), "none of its 1 requests is a GET"),
        (&mostly_junk, "2 of its 3 lines are unreadable"),
        (&late_junk, "5001 of its 10001 lines"),
        (&long_line, "line 2 is longer than the limit"),
        ("Dear reader, this is no trace.\nIt is a letter to you.\n", "line 1: expected"),
        ("{\"colour\":1}\n{\"colour\":2}\n", "--columns object="),
        ("alpha,beta\n1,2\n", "--columns object="),
        ("time,size,what\n1,2,3\n", "--columns object="),
        ("/a,100\n/b,200\n", "--columns object=NUMBER"),
        ("9,1,5\n3,2,5\n1,3,5\n", "--columns object=NUMBER"),
        ("id,ID\n1,2\n", "columns 1 and 2 could both be the object"),
        ("id;size\n1;34.000\n", "thousands or decimals"),
        ("id,size\n1.23457E+11,5\n", "rounded"),
    ] {
        let said = refusal(saved(content).path(), &[]);
        assert!(said.contains("sample") && said.contains(cause), "{cause}: {said}");
    }
}

#[test]
fn a_missing_file_or_a_folder_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    assert!(refusal(&folder.path().join("absent.log"), &[]).contains("absent.log"));
    assert!(refusal(folder.path(), &[]).contains("directory"));
}

#[test]
fn a_wrong_column_gets_a_suggestion() {
    let table = saved("time,block_no,size\n1,2,3\n");
    for (columns, cause) in [
        ("object=blok_no", "did you mean \"block_no\"?"),
        ("objet=block_no", "did you mean \"object\"?"),
        ("object=4", "no column 4"),
        ("object=0", "numbered from 1"),
        ("object", "pairs such as"),
    ] {
        let said = refusal(table.path(), &["--columns", columns]);
        assert!(said.contains(cause), "{said}");
    }
}

#[test]
fn text_from_a_file_cannot_drive_the_terminal() {
    let said = refusal(saved("\x1b[2Jgone\n").path(), &[]);
    assert!(said.contains("gone") && !said.contains('\x1b'), "{said}");
}

#[test]
fn a_pace_needs_times() {
    for (trace, cause) in [("7\n9\n", "no times"), ("time,id\nsoon,7\n", "times are unreadable")] {
        let said = workload(saved(trace).path(), PACED).err().unwrap().to_string();
        assert!(said.contains(cause), "{said}");
    }
}

#[test]
fn no_damage_to_a_trace_causes_a_panic() {
    let log = log_line("ann", 0, "GET /a HTTP/1.0", "200 100").repeat(2);
    let table =
        "date,\"url\",size\n2024-03-15T10:00:00.5+01:00,\"/a\",\"1,200\"\n3/1/24 1:02,7,1e3";
    let (mut read, mut refused) = (0, 0);
    for clean in [&log, table, "1.5 7 10\n2 9 20\n"] {
        for at in 0..clean.len() {
            for damage in ["", "\"", "\n", "é", ",", "99999999999999999999", "9999999999999999"] {
                let file = saved([&clean[..at], damage, &clean[at + 1..]].concat());
                match workload(file.path(), PACED).and_then(|workload| drain(&workload)) {
                    Ok(_) => read += 1,
                    Err(_) => refused += 1,
                }
            }
        }
    }
    assert!(read > 0 && refused > 0);
}
