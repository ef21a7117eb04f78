//! GML: nested lists of keys and values, as the Topology Zoo, networkx, igraph and yEd write.

use super::draft::{Draft, Facts};
use super::values::{self, Meaning};
use super::{Cursor, Outcome, Problem, opens};
use crate::limits;

pub(super) fn starts(head: &str) -> bool {
    let has_preamble = head.starts_with("creator ") || head.starts_with("version ");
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
    delay: Option<std::time::Duration>,
}

pub(super) fn read(mut text: Cursor, draft: &mut Draft) -> Outcome {
    let (mut open, mut item) = (Vec::<(String, usize)>::new(), Item::default());
    loop {
        let key = match token(&mut text)? {
            Token::Word(key) if key.starts_with(|c: char| c.is_alphabetic() || c == '_') => {
                key.to_lowercase()
            }
            Token::Close if !open.is_empty() => {
                match (open.pop(), &open[..]) {
                    (Some((kind, _)), []) if kind == "graph" => return finish(text, draft),
                    (Some((kind, _)), [(outer, _)]) if outer == "graph" => {
                        item.close(&kind, draft)?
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
fn finish(mut text: Cursor, draft: &mut Draft) -> Outcome {
    match token(&mut text)? {
        Token::Word(key) if key.eq_ignore_ascii_case("graph") => {
            draft.note(format!("line {}: ignored all graphs but the first", text.line));
            Ok(())
        }
        Token::End => Ok(()),
        other => Err(Problem::expected(text.line, "nothing after the graph", other.spelling())),
    }
}

impl Item {
    fn set(&mut self, kind: &str, key: &str, value: &str, line: usize) -> Outcome {
        match (kind, key, Meaning::of(key)) {
            ("node", "id", _) => self.id = Some(value.to_owned()),
            ("node", _, Some(meaning)) => self.facts.set(meaning, value),
            ("edge", "source", _) => self.ends[0] = Some(value.to_owned()),
            ("edge", "target", _) => self.ends[1] = Some(value.to_owned()),
            ("edge", _, Some(Meaning::Delay(unit))) => {
                self.delay = values::delay(value, unit, line)?
            }
            _ => {}
        }
        Ok(())
    }

    fn close(&mut self, kind: &str, draft: &mut Draft) -> Outcome {
        let Self { line, facts, id, ends, delay } = std::mem::take(self);
        match (kind, id, ends) {
            ("node", Some(id), _) => draft.node(&id, facts, line),
            ("node", ..) => Err(Problem::at(line, "expected an id in this node")),
            ("edge", _, [Some(a), Some(b)]) => draft.link([&a, &b], delay, line),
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
