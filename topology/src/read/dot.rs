//! Graphviz's DOT language.

use super::collector::{Collector, Facts, MentionIndex};
use super::link_facts::LinkFacts;
use super::values::{self, Meaning};
use super::{Cursor, Outcome, Problem};
use crate::limits;

pub(super) fn starts(head: &str) -> bool {
    let head = &head
        .split("/*")
        .map(|piece| piece.split_once("*/").map_or(piece, |(_, after)| after))
        .collect::<String>();
    let head = &Vec::from_iter(
        head.lines().map(|line| line.split_once(" //").map_or(line, |(before, _)| before)),
    )
    .join("\n");
    // In an edge list, `graph b {'delay': 1}` is a link.
    let opening = head.split_once('{').filter(|(_, after)| !after.starts_with(['\'', '}']));
    let Some((before, _)) = opening else { return false };
    let before = before.trim_start();
    let before = before.strip_prefix("strict").unwrap_or(before).trim();
    let name = before.strip_prefix("digraph").or(before.strip_prefix("graph"));
    name.is_some_and(|name| {
        name.is_empty()
            || name.starts_with([' ', '\t', '\n', '"'])
                && (name.ends_with('"') || name.trim().chars().all(is_in_word))
    })
}

fn is_in_word(c: char) -> bool {
    c.is_alphanumeric() || c == '_' || c == '.' || !c.is_ascii()
}

/// What `node [...]` and `edge [...]` have set so far.
#[derive(Clone, Default)]
struct Defaults {
    node: Facts,
    link: LinkFacts,
}

struct Parser<'a, 'b> {
    text: Cursor<'a>,
    collector: &'b mut Collector,
    /// `{a b} -- {c d}` multiplies, so links are counted before they are made.
    links: usize,
    /// The names that the open statement holds.
    held: usize,
}

pub(super) fn read(text: Cursor, collector: &mut Collector) -> Outcome {
    let mut parser = Parser { text, collector, links: 0, held: 0 };
    while !parser.take("{") {
        parser.id()?;
    }
    parser.block(Defaults::default(), 1)?;
    parser.skip_space();
    if parser.text.rest.is_empty() {
        Ok(())
    } else {
        Err(parser.expected("nothing after the graph"))
    }
}

impl Parser<'_, '_> {
    /// Reads up to the closing brace, and returns the nodes that were named.
    fn block(&mut self, mut defaults: Defaults, depth: usize) -> Outcome<Vec<MentionIndex>> {
        if depth > limits::NESTING {
            return Err(Problem::too_deep(self.text.line));
        }
        let mut named = Vec::new();
        while !self.take("}") {
            if self.keyword("node") {
                let shared = self.attributes()?.into_iter().filter(|(meaning, value)| {
                    !matches!(meaning, Meaning::Label | Meaning::Name)
                        && value.len() <= limits::NAME_BYTES
                });
                shared.for_each(|(meaning, value)| defaults.node.set(meaning, &value));
            } else if self.keyword("edge") {
                defaults.link = self.link(defaults.link)?;
            } else if self.keyword("graph") {
                self.attributes()?;
            } else if !(self.take(";") || self.take(",") || self.setting()?) {
                let nodes = self.statement(&defaults, depth)?;
                if depth > 1 { named.extend(nodes) } else { self.held = 0 }
            }
        }
        Ok(named)
    }

    /// Passes `key = value` if that comes next.
    fn setting(&mut self) -> Outcome<bool> {
        let start = self.text;
        if self.id().is_ok() && self.take("=") {
            return self.id().map(|_| true);
        }
        self.text = start;
        Ok(false)
    }

    fn statement(&mut self, defaults: &Defaults, depth: usize) -> Outcome<Vec<MentionIndex>> {
        let line = self.text.line;
        // All operands, end to end, and where each starts. Attributes come last, so links must wait.
        let mut nodes = self.operand(defaults, depth)?;
        let mut bounds = vec![0, nodes.len()];
        while self.take("--") || self.take("->") {
            let next = self.operand(defaults, depth)?;
            self.links += (next.len() * (nodes.len() - bounds[bounds.len() - 2])).max(1);
            super::DeclaredCount::links(line, self.links)?;
            nodes.extend(next);
            bounds.push(nodes.len());
        }
        if bounds.len() == 2 {
            for (meaning, value) in
                self.attributes()?.into_iter().filter(|(_, value)| value != "\\N")
            {
                let value = values::without_entities(&value);
                for node in nodes.iter().take(if value.len() > limits::NAME_BYTES {
                    1
                } else {
                    nodes.len()
                }) {
                    self.collector
                        .facts_of(*node)
                        .into_iter()
                        .for_each(|facts| facts.set(meaning, &value));
                }
            }
        } else {
            let facts = self.link(defaults.link)?;
            for at in bounds.windows(3) {
                for a in &nodes[at[0]..at[1]] {
                    nodes[at[1]..at[2]]
                        .iter()
                        .try_for_each(|b| self.collector.join([*a, *b], facts, line))?;
                }
            }
        }
        Ok(nodes)
    }

    fn operand(&mut self, defaults: &Defaults, depth: usize) -> Outcome<Vec<MentionIndex>> {
        if self.keyword("subgraph") && !self.text.rest.trim_start().starts_with('{') {
            self.id()?;
        }
        if self.take("{") {
            return self.block(defaults.clone(), depth + 1);
        }
        let mut nodes = Vec::new();
        while nodes.is_empty() || self.take(",") {
            let id = self.id()?;
            if !self.collector.is_mentioned(&id) {
                self.collector.node(&id, defaults.node.clone(), self.text.line)?;
            }
            // Ports say only where a line is drawn.
            while self.take(":") {
                self.id()?;
            }
            self.held += 1;
            super::DeclaredCount::links(self.text.line, self.held / 2)?;
            nodes.push(self.collector.mention(&id, self.text.line)?);
        }
        Ok(nodes)
    }

    fn link(&mut self, mut facts: LinkFacts) -> Outcome<LinkFacts> {
        self.attributes()?
            .into_iter()
            .try_for_each(|(meaning, value)| facts.set(meaning, &value, self.text.line))?;
        Ok(facts)
    }

    fn attributes(&mut self) -> Outcome<Vec<(Meaning, String)>> {
        let mut known = Vec::new();
        while self.take("[") {
            while !self.take("]") {
                let key = self.id()?;
                let value = if self.take("=") { self.id()? } else { String::new() };
                if let Some(meaning) = Meaning::of(&key) {
                    known.retain(|(earlier, _)| *earlier != meaning);
                    known.push((meaning, value));
                }
                let _ = self.take(",") || self.take(";");
            }
        }
        Ok(known)
    }

    fn id(&mut self) -> Outcome<String> {
        if self.take("\"") {
            return self.string();
        }
        if self.take("<") {
            let mut depth = 1;
            let end = self.text.rest.find(|c| {
                depth += i64::from(c == '<') - i64::from(c == '>');
                depth == 0
            });
            let end = end.ok_or_else(|| self.expected("`>` to close this label"))?;
            // Of an HTML label, the text between its tags.
            let pieces = self.text.take(end + 1)[..end].split('<');
            return Ok(pieces
                .map(|piece| piece.split_once('>').map_or(piece, |(_, text)| text))
                .collect());
        }
        let unsigned = self.text.rest.strip_prefix('-').unwrap_or(self.text.rest);
        match unsigned.find(|c| !is_in_word(c)).unwrap_or(unsigned.len()) {
            0 => Err(self.expected("a name or `}`")),
            length => Ok(self.text.take(self.text.rest.len() - unsigned.len() + length).to_owned()),
        }
    }

    fn string(&mut self) -> Outcome<String> {
        let (line, mut content) = (self.text.line, String::new());
        loop {
            content += self.text.take_while(|c| c != '"' && c != '\\');
            let escapes =
                [("\\\"", "\""), ("\\\\", "\\"), ("\\\n", ""), ("\\n", " "), ("\\", "\\")];
            match escapes.into_iter().find(|(escape, _)| self.text.skip(escape)) {
                Some((_, meaning)) => content += meaning,
                None if self.text.skip("\"") => {
                    // `"a" + "b"` is one string.
                    let end = self.text;
                    if !(self.take("+") && self.take("\"")) {
                        self.text = end;
                        return Ok(content);
                    }
                }
                None => return Err(Problem::at(line, "expected `\"` to close this string")),
            }
        }
    }

    fn keyword(&mut self, word: &str) -> bool {
        self.skip_space();
        let mut ahead = self.text;
        let is_next = ahead.take_while(is_in_word).eq_ignore_ascii_case(word);
        if is_next {
            self.text = ahead;
        }
        is_next
    }

    fn take(&mut self, mark: &str) -> bool {
        self.skip_space();
        self.text.skip(mark)
    }

    fn skip_space(&mut self) {
        let text = &mut self.text;
        loop {
            text.take_while(char::is_whitespace);
            if text.skip("//") || text.skip("#") {
                text.take_line();
            } else if text.skip("/*") {
                text.take(text.rest.find("*/").map_or(text.rest.len(), |end| end + 2));
            } else {
                return;
            }
        }
    }

    fn expected(&self, what: &str) -> Problem {
        let ahead: String = self.text.rest.chars().take_while(|c| *c != '\n').take(100).collect();
        Problem::expected(self.text.line, what, &ahead)
    }
}
