//! Rocketfuel's router maps: `id @place [+] [bb] (count) [&count] -> <id>… {-id}… =name[!] rN`.
//! Its `.intra` files are edge lists.

use super::collector::{Collector, Facts};
use super::values::Meaning;
use super::{Cursor, Outcome, Problem};

pub(super) fn starts(head: &str) -> bool {
    let line = head.lines().next().unwrap_or("");
    let mut words = line.split_whitespace();
    match (words.next().and_then(|id| id.parse::<i64>().ok()), words.next()) {
        (Some(..0), Some(name)) if name.starts_with('=') => true,
        (Some(_), Some(place)) => place.starts_with('@') && line.contains("->"),
        _ => false,
    }
}

pub(super) fn read(text: Cursor, collector: &mut Collector) -> Outcome {
    let mut neighbours = Vec::new();
    for (line, content) in text.lines() {
        let malformed = || Problem::expected(line, "`id @place (count) -> <id> … =name`", content);
        let id = content.split_whitespace().next().unwrap_or("");
        // Negative ids are routers outside the network.
        if id.parse::<i64>().map_err(|_| malformed())? < 0 {
            continue;
        }
        let (_, rest) = content.split_once("->").ok_or_else(malformed)?;
        let (list, name) = rest.split_once('=').ok_or_else(malformed)?;
        let mut facts = Facts::default();
        let name = name.split(char::is_whitespace).next().unwrap_or("");
        facts.set(Meaning::Label, name.trim_end_matches('!'));
        collector.node(id, facts, line)?;
        neighbours.push((line, id, list));
    }
    for (line, id, list) in neighbours {
        let items = list.split(|c: char| c.is_whitespace() || "<>{}".contains(c));
        for other in items.filter(|item| !item.is_empty()) {
            let malformed = |_| Problem::expected(line, "a neighbour's id", other);
            if other.parse::<i64>().map_err(malformed)? >= 0 {
                // A map that is cut to a radius names routers that it does not list.
                collector.implied(other, line)?;
                collector.link([id, other], None, line)?;
            }
        }
    }
    Ok(())
}
