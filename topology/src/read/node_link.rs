//! Node-link JSON, as networkx and D3 write it.

use serde::Deserialize;
use serde_json::value::RawValue;
use serde_json::{Map, Value};

use super::collector::{Collector, Facts};
use super::link_facts::LinkFacts;
use super::values::Meaning;
use super::{Outcome, Problem};
use crate::{elements, limits};

#[derive(Deserialize)]
struct Document<'a> {
    #[serde(borrow)]
    nodes: &'a RawValue,
    #[serde(alias = "edges")]
    links: &'a RawValue,
}

/// Says whether `text` is such a document.
pub(super) fn read(text: &str, collector: &mut Collector) -> Outcome<bool> {
    let Ok(Document { nodes, links }) = serde_json::from_str(text) else { return Ok(false) };
    let mut place = 0;
    each(text, nodes, |node, line| {
        let mut facts = Facts::default();
        meanings(&node).for_each(|(meaning, value)| facts.set(meaning, &value));
        // D3 names a node by its place in the list.
        collector.node(&node.get("id").map_or_else(|| place.to_string(), plain), facts, line)?;
        place += 1;
        Ok(())
    })?;
    each(text, links, |link, line| {
        let end = |keys: [&str; 2]| keys.iter().find_map(|key| link.get(*key)).map(plain);
        let ends = end(["source", "from"]).zip(end(["target", "to"]));
        let (from, to) =
            ends.ok_or_else(|| Problem::at(line, "expected a source and a target in this link"))?;
        let mut facts = LinkFacts::default();
        meanings(&link).try_for_each(|(meaning, value)| facts.set(meaning, &value, line))?;
        collector.link([&from, &to], facts, line)
    })?;
    Ok(true)
}

/// Gives `take` each object of a list within `text`, and its line.
fn each(
    text: &str,
    list: &RawValue,
    mut take: impl FnMut(Map<String, Value>, usize) -> Outcome,
) -> Outcome {
    let (mut counted, mut line) = (0, 1);
    let outcome = elements::for_each(list, |element| {
        let start = element.get().as_ptr() as usize - text.as_ptr() as usize;
        line += text[std::mem::replace(&mut counted, start)..start].matches('\n').count();
        let object = Some(element.get())
            .filter(|it| it.len() <= limits::LINE_BYTES)
            .and_then(|it| serde_json::from_str(it).ok());
        take(
            object.ok_or_else(|| {
                Problem::expected(line, "an object, within the limit of 1 MiB", element.get())
            })?,
            line,
        )
    });
    outcome.map_err(|_| Problem::whole("expected `nodes` and `links` or `edges` to be lists"))?
}

fn plain(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), str::to_owned)
}

fn meanings(object: &Map<String, Value>) -> impl Iterator<Item = (Meaning, String)> {
    object
        .iter()
        .filter(|(_, value)| !value.is_null())
        .filter_map(|(key, value)| Some((Meaning::of(key)?, plain(value))))
}
