//! GML: nested lists of keys and values, as the Topology Zoo, networkx, igraph and yEd write.

use super::collector::{Collector, Facts};
use super::link_facts::LinkFacts;
use super::values::{self, Meaning};
use super::{Cursor, Outcome, Problem, opens};
use crate::limits;

pub(super) fn starts(head: &str) -> bool {
    let has_preamble =
        ["creator ", "version ", "comment ", "directed "].iter().any(|key| head.starts_with(key));
    let mut later = head.match_indices("graph").filter(|_| has_preamble);
    opens(head, "graph", '[') || later.any(|(at, _)| opens(&head[at..], "graph", '['))
}

enum Token<'a> {
    Open,
    Close,
    Word(&'a str),
    Text(&'a str),
    End,
}

/// A node or an edge whose list is open.
#[derive(Default)]
struct Item {
    line: usize,
    facts: Facts,
    id: Option<String>,
    ends: [Option<String>; 2],
    link: LinkFacts,
}

pub(super) fn read(mut text: Cursor, collector: &mut Collector) -> Outcome {
    let (mut open, mut item) = (Vec::<(String, usize)>::new(), Item::default());
    loop {
        let key = match token(&mut text)? {
            Token::Word(key) if key.starts_with(|c: char| c.is_alphabetic() || c == '_') => {
                key.to_lowercase()
            }
            Token::Close if !open.is_empty() => {
                match (open.pop(), &open[..]) {
                    (Some((kind, _)), []) if kind == "graph" => return finish(text, collector),
                    (Some((kind, _)), [(outer, _)]) if outer == "graph" => {
                        item.close(&kind, collector)?
                    }
                    _ => {}
                }
                continue;
            }
            Token::End => {
                let (key, line) = open.pop().unwrap_or(("graph".to_owned(), text.line));
                let message = format!("expected `]` to close this {key}; is the file cut short?");
                return Err(Problem::at(line, message));
            }
            other => return Err(Problem::expected(text.line, "a key", other.spelling())),
        };
        let line = text.line;
        let value = match token(&mut text)? {
            Token::Open if open.len() == limits::NESTING => return Err(Problem::too_deep(line)),
            Token::Open if open.len() == 2 && ["node", "edge"].contains(&key.as_str()) => {
                return Err(Problem::expected(line, "`]` before the next node or edge", &key));
            }
            Token::Open => {
                if open.len() == 1 {
                    item = Item { line, ..Item::default() };
                }
                open.push((key, line));
                continue;
            }
            Token::Word(value) | Token::Text(value) => value,
            other => {
                return Err(Problem::expected(
                    line,
                    &format!("a value of {key}"),
                    other.spelling(),
                ));
            }
        };
        match &open[..] {
            [_, (kind, _)] => item.set(kind, &key, &values::without_entities(value), line)?,
            [_, _, (list, _)] if list == "graphics" && (key == "x" || key == "y") => {
                item.facts.set(if key == "x" { Meaning::X } else { Meaning::Y }, value);
            }
            _ => {}
        }
    }
}

/// After the graph, a stray `]` must not hide the links that follow it.
fn finish(mut text: Cursor, collector: &mut Collector) -> Outcome {
    let mut depth = 0;
    loop {
        match token(&mut text)? {
            Token::Word(key) if depth == 0 && key.eq_ignore_ascii_case("graph") => {
                collector.note(format!("line {}: ignored all graphs but the first", text.line));
                return Ok(());
            }
            Token::End if depth == 0 => return Ok(()),
            Token::Open => depth += 1,
            Token::Close if depth > 0 => depth -= 1,
            Token::Text(_) => {}
            Token::Word(key) if !["node", "edge"].contains(&key.to_lowercase().as_str()) => {}
            other => {
                return Err(Problem::expected(
                    text.line,
                    "nothing after the graph",
                    other.spelling(),
                ));
            }
        }
    }
}

impl Item {
    fn set(&mut self, kind: &str, key: &str, value: &str, line: usize) -> Outcome {
        match (kind, key, Meaning::of(key)) {
            ("node", "id", _) => self.id = Some(value.to_owned()),
            ("node", _, Some(meaning)) => self.facts.set(meaning, value),
            ("edge", "source", _) => self.ends[0] = Some(value.to_owned()),
            ("edge", "target", _) => self.ends[1] = Some(value.to_owned()),
            ("edge", _, Some(meaning)) => self.link.set(meaning, value, line)?,
            _ => {}
        }
        Ok(())
    }

    fn close(&mut self, kind: &str, collector: &mut Collector) -> Outcome {
        let Self { line, facts, id, ends, link } = std::mem::take(self);
        match (kind, id, ends) {
            ("node", Some(id), _) => collector.node(&id, facts, line),
            ("node", ..) => Err(Problem::at(line, "expected an id in this node")),
            ("edge", _, [Some(a), Some(b)]) => collector.link([&a, &b], link, line),
            ("edge", ..) => Err(Problem::at(line, "expected a source and a target in this edge")),
            _ => Ok(()),
        }
    }
}

impl Token<'_> {
    fn spelling(&self) -> &str {
        match self {
            Self::Open => "[",
            Self::Close => "]",
            Self::Word(text) | Self::Text(text) => text,
            Self::End => "",
        }
    }
}

fn token<'a>(text: &mut Cursor<'a>) -> Outcome<Token<'a>> {
    text.take_while(char::is_whitespace);
    while text.skip("#") {
        text.take_line();
        text.take_while(char::is_whitespace);
    }
    let line = text.line;
    Ok(if text.rest.is_empty() {
        Token::End
    } else if text.skip("[") {
        Token::Open
    } else if text.skip("]") {
        Token::Close
    } else if text.skip("\"") {
        let content = text.take_while(|c| c != '"');
        if !text.skip("\"") {
            return Err(Problem::at(line, "expected `\"` to close this string"));
        }
        Token::Text(content)
    } else {
        Token::Word(text.take_while(|c| !c.is_whitespace() && !"[]\"".contains(c)))
    })
}
