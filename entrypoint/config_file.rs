//! Reads `environment.yaml`: a section of variables for each environment.
//!
//! It works on the parser's events because every value must stay the text that was written. A YAML loader would turn the
//! password `007` into 7.

use std::collections::HashMap;
use std::rc::Rc;

use saphyr_parser::{Event, Parser, ScalarStyle};

use crate::cli::environment::{Layer, is_ours};

const DEEPEST: usize = 32;

/// The most values that a file may expand to through its aliases.
const MOST_VALUES: usize = 100_000;

/// A text counts as one more value for each so many bytes.
const VALUE: usize = 100;

/// Of a variable's name, in which the keys above it repeat.
const LONGEST_NAME: usize = 250;

enum Shape {
    Null,
    Text(String),
    List(Vec<Rc<Node>>),
    /// Keys and values in turn.
    Map(Vec<Rc<Node>>),
}

struct Node {
    shape: Shape,
    line: usize,
    depth: usize,
    size: usize,
}

pub struct Config(Vec<(String, Rc<Node>)>);

impl Config {
    /// An error names the line, and never shows a value.
    pub fn parse(text: &str) -> Result<Self, String> {
        let mut open = Vec::<(usize, Vec<Rc<Node>>)>::new();
        let mut anchors = HashMap::new();
        let mut documents = Vec::new();
        for event in Parser::new_from_str(text) {
            let (event, span) = event
                .map_err(|error| format!("line {}: {}", error.marker().line(), error.info()))?;
            let line = span.start.line();
            let (anchor, node) = match event {
                Event::SequenceStart(anchor, _) | Event::MappingStart(anchor, _) => {
                    open.push((anchor, Vec::new()));
                    continue;
                }
                Event::SequenceEnd | Event::MappingEnd => {
                    let (anchor, items) = open.pop().unwrap_or_default();
                    (
                        anchor,
                        Node::new(
                            if event == Event::MappingEnd {
                                Shape::Map(items)
                            } else {
                                Shape::List(items)
                            },
                            line,
                        )?,
                    )
                }
                Event::Scalar(text, ScalarStyle::Plain, anchor, None)
                    if ["", "~", "null"].contains(&&*text) =>
                {
                    (anchor, Node::new(Shape::Null, line)?)
                }
                Event::Scalar(text, _, anchor, _) => {
                    (anchor, Node::new(Shape::Text(text.into()), line)?)
                }
                Event::Alias(anchor) => (
                    0,
                    anchors.get(&anchor).cloned().ok_or(format!(
                        "line {line}: an alias refers to what it is part of"
                    ))?,
                ),
                _ => continue,
            };
            anchors.insert(anchor, Rc::clone(&node));
            open.last_mut()
                .map_or(&mut documents, |(_, items)| items)
                .push(node);
        }
        documents.retain(|document| !matches!(document.shape, Shape::Null));
        match &documents[..] {
            [] => Ok(Self(Vec::new())),
            [document] => document.entries().map(Self),
            [_, second, ..] => Err(format!(
                "line {}: there is a second document; keep one",
                second.line
            )),
        }
    }

    pub fn sections(&self) -> Vec<&str> {
        self.0
            .iter()
            .filter(|(_, node)| matches!(node.shape, Shape::Map(_)))
            .map(|(name, _)| name.as_str())
            .collect()
    }

    /// A section's variables. `db: {host: x}` and `db_host: x` both set `DB_HOST`.
    pub fn section(&self, name: &str) -> Result<Layer, String> {
        let missing = || {
            format!(
                "there is no section {name}; its sections are: {}",
                self.sections().join(", ")
            )
        };
        let mut layer = Layer::new();
        self.0
            .iter()
            .rfind(|(known, _)| known == name)
            .ok_or_else(missing)?
            .1
            .flatten("", &mut layer)?;
        Ok(layer)
    }
}

impl Node {
    fn new(shape: Shape, line: usize) -> Result<Rc<Self>, String> {
        let items = if let Shape::List(items) | Shape::Map(items) = &shape {
            &items[..]
        } else {
            &[]
        };
        let own = if let Shape::Text(text) = &shape {
            1 + text.len() / VALUE
        } else {
            1
        };
        let (depth, size) = items.iter().fold((1, own), |(depth, size), item| {
            (depth.max(item.depth + 1), size + item.size)
        });
        if depth > DEEPEST || size > MOST_VALUES {
            return Err(format!(
                "line {line}: it passes the limit of {DEEPEST} levels or, with its aliases expanded, {MOST_VALUES} values"
            ));
        }
        Ok(Rc::new(Self {
            line: items.first().map_or(line, |first| first.line),
            shape,
            depth,
            size,
        }))
    }

    /// A map's entries with its merge keys resolved. Where a key repeats, the later one counts.
    fn entries(&self) -> Result<Vec<(String, Rc<Self>)>, String> {
        let Shape::Map(items) = &self.shape else {
            return Err(format!(
                "line {}: a map of names to values is expected here",
                self.line
            ));
        };
        let mut merged = Vec::new();
        let mut own = Vec::new();
        let mut lines = HashMap::new();
        for [key, value] in items.as_chunks().0 {
            match (&key.shape, &value.shape) {
                (Shape::Text(key), Shape::List(maps)) if key == "<<" => {
                    maps.iter()
                        .rev()
                        .try_for_each(|map| map.entries().map(|entries| merged.extend(entries)))?;
                }
                (Shape::Text(key), _) if key == "<<" => merged.extend(value.entries()?),
                (Shape::Text(name), _) => match lines.insert(name, key.line) {
                    Some(first) => {
                        return Err(format!(
                            "line {}: {name} is set twice, first on line {first}",
                            key.line
                        ));
                    }
                    None => own.push((name.clone(), Rc::clone(value))),
                },
                _ => return Err(format!("line {}: a key must be text", key.line)),
            }
        }
        merged.retain(|(name, _)| !lines.contains_key(name));
        Ok(merged.into_iter().chain(own).collect())
    }

    fn flatten(&self, prefix: &str, layer: &mut Layer) -> Result<(), String> {
        for (key, node) in self.entries()? {
            let name = format!("{prefix}{}", key.to_ascii_uppercase().replace('-', "_"));
            match &node.shape {
                _ if name.len() > LONGEST_NAME => {
                    return Err(format!(
                        "line {}: the name passes the limit of {LONGEST_NAME} bytes",
                        node.line
                    ));
                }
                Shape::Text(text) if text.contains(char::REPLACEMENT_CHARACTER) => {
                    return Err(format!(
                        "line {}: {name} is not valid UTF-8; save the file as UTF-8",
                        node.line
                    ));
                }
                Shape::Text(text) => drop(layer.insert(name, text.clone())),
                Shape::Map(_) | Shape::List(_) if is_ours(&name) => {
                    return Err(format!(
                        "line {}: {name} must be text; put its value in quotes",
                        node.line
                    ));
                }
                Shape::Map(_) => node.flatten(&format!("{name}_"), layer)?,
                Shape::Null | Shape::List(_) => drop(layer.remove(&name)),
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str) -> Result<String, String> {
        let mut pairs: Vec<_> = Config::parse(text)?
            .section("prod")?
            .iter()
            .map(|(name, value)| format!("{name}={value}"))
            .collect();
        pairs.sort();
        Ok(pairs.join(" "))
    }

    #[test]
    fn values_stay_as_written_and_merges_yield_to_own_keys() {
        let text = "a: &a {DB_HOST: a, DB_NAME: a, DB_USER: a}\nb: &b {DB_HOST: b, DB_PORT: 0x1F}\n\
                    prod:\n  DB_NAME: no\n  <<: [*a, *b]\n  DB_USER:\n  db:\n    password: 007\n  hosts: [x]\n";
        assert_eq!(
            read(text).unwrap(),
            "DB_HOST=a DB_NAME=no DB_PASSWORD=007 DB_PORT=0x1F"
        );
    }

    #[test]
    fn faults_name_their_line_and_no_value() {
        let laughs: String = (1..40)
            .map(|n| format!("l{n}: &l{n} [{}]\n", format!("*l{},", n - 1).repeat(9)))
            .collect();
        for (text, says) in [
            (format!("l0: &l0 x\n{laughs}"), "limit"),
            (
                "prod:\n  DB_PASSWORD: secret\n  DB_PASSWORD: secret".into(),
                "line 3",
            ),
            ("prod:\n  DB_PASSWORD: {secret}".into(), "in quotes"),
            ("prod:\n  DB_PASSWORD: *secret".into(), "line 2"),
            ("prod: &a\n  <<: *a".into(), "line 2"),
            ("dev: {}\nstage: {}".into(), "dev, stage"),
        ] {
            assert!(
                read(&text)
                    .is_err_and(|problem| problem.contains(says) && !problem.contains("secret")),
                "{:?}",
                read(&text)
            );
        }
    }
}
