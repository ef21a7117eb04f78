//! Real traces, against answers that were worked out elsewhere.

use std::collections::BTreeMap;

use super::*;

/// One LRU cache of 100 objects, written without the product's store.
fn lru_hit_ratio(requests: &[Request]) -> f64 {
    let (mut cache, mut hits) = (Vec::new(), 0);
    for request in requests {
        hits += usize::from(cache.contains(&request.key));
        cache.retain(|key| *key != request.key);
        cache.insert(0, request.key);
        cache.truncate(100);
    }
    hits as f64 / requests.len() as f64
}

#[test]
#[ignore = "needs ../shared"]
fn every_published_trace_has_its_known_figures() {
    let data = Path::new("../shared/data");
    let mut table = csv::Reader::from_path(data.join("traces.csv")).unwrap();
    let rows: Vec<BTreeMap<String, String>> = table.deserialize().map(Result::unwrap).collect();
    assert!(!rows.is_empty());
    for row in rows {
        let (file, path) = (&row["file"], data.join("traces").join(&row["file"]));
        let (summary, said) = info_of(&path, &[]);
        assert_eq!(summary["lines"].to_string(), row["total_lines"], "{file}");
        // A damaged file has no right answer, but must be read, with a warning.
        if row["get_requests"].is_empty() {
            assert!(said.contains("unreadable lines") && said.lines().count() == 1, "{file}");
            continue;
        }
        assert_eq!(said, "", "{file}");
        assert_eq!(summary["requests"].to_string(), row["get_requests"], "{file}");
        assert_eq!(summary["objects"].to_string(), row["distinct_get_urls"], "{file}");
        let replayed = drain(&workload(&path, &[]).unwrap()).unwrap();
        assert_eq!(replayed.len().to_string(), row["get_requests"], "{file}");
        assert_eq!(format!("{:.6}", lru_hit_ratio(&replayed)), row["lru100_hit_ratio"], "{file}");
    }
}
