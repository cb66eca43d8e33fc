//! Turns a file of `grammars/` into the text of a directory.
//!
//! | Notation | Meaning |
//! | --- | --- |
//! | `[name]` | A rule. Each line below it is one choice. `[directory]` is the start |
//! | `3 {goose} {!crash} text` | A choice with its weight, and tags that the case must have or lack |
//! | `<name>`, `<name?>`, `<name+>` | That rule: once, perhaps once, or one to three times |
//! | `<n>` | A number that no other use of a choice has |
//! | `<xff>` | A byte |
//! | `;;` | Ends a statement |
//! | `;&` | Ends a statement that makes sense only with the next one, so shrinking keeps them together |
//! | `;` and a bar | Ends a file |
//! | `NO TRANSACTION ;;`, `CRLF ;;` | Marks the file for its tool not to wrap; gives it Windows line endings |
//! | `[setup]`, `[setup a b]` | Statements that prepare the database: always, or if the case mentions `a` or `b` |
//!
//! Sequences count from 7000001, so that their values can be told from other numbers.

use crate::random::Random;

/// The lines of each section that are neither blank nor comments, under its heading.
fn sections(grammar: &str) -> Vec<(&str, Vec<&str>)> {
    let mut sections: Vec<(&str, Vec<&str>)> = Vec::new();
    for line in grammar
        .lines()
        .filter(|line| !line.is_empty() && !line.starts_with('#'))
    {
        match line.strip_prefix('[') {
            Some(heading) => sections.push((heading.trim_end_matches(']'), Vec::new())),
            None => sections
                .last_mut()
                .expect("a heading comes first")
                .1
                .push(line),
        }
    }
    sections
}

/// The statements that make what `text` mentions. Making nothing else keeps a run cheap.
pub fn setup(grammar: &'static str, text: &str) -> Vec<&'static str> {
    let mut statements = Vec::new();
    for (heading, lines) in sections(grammar) {
        let Some(words) = heading.strip_prefix("setup") else {
            continue;
        };
        if words.is_empty() || words.split_whitespace().any(|word| text.contains(word)) {
            statements.extend(lines);
        }
    }
    statements
}

pub fn directory(grammar: &'static str, tags: &[&str], random: &mut Random) -> Vec<u8> {
    let mut rules = Vec::new();
    for (name, lines) in sections(grammar) {
        let mut choices: Vec<_> = lines
            .into_iter()
            .filter_map(|line| choice(line, tags))
            .collect();
        // Each directory does without some choices, so that the others meet more often.
        if choices.len() > 6 {
            for _ in 0..choices.len() / 3 {
                choices.remove(1 + random.below(choices.len() - 1));
            }
        }
        rules.push((name, choices));
    }
    let mut expansion = Expansion {
        rules,
        random,
        numbers_used: 0,
        text: Vec::new(),
    };
    expansion.rule("directory");
    expansion.text
}

/// A weight and a text.
type Choice = (usize, &'static str);

fn choice(line: &'static str, tags: &[&str]) -> Option<Choice> {
    let weighted = line
        .split_once(' ')
        .and_then(|(first, rest)| Some((first.parse().ok()?, rest)));
    let (weight, mut text) = weighted.unwrap_or((1, line));
    while let Some(rest) = text.strip_prefix('{') {
        let (condition, rest) = rest.split_once("} ").expect("a closed tag");
        let holds = match condition.strip_prefix('!') {
            Some(tag) => !tags.contains(&tag),
            None => tags.contains(&condition),
        };
        if !holds {
            return None;
        }
        text = rest;
    }
    Some((weight, text))
}

struct Expansion<'a> {
    rules: Vec<(&'static str, Vec<Choice>)>,
    random: &'a mut Random,
    numbers_used: usize,
    text: Vec<u8>,
}

impl Expansion<'_> {
    fn rule(&mut self, name: &str) {
        let Some((_, choices)) = self.rules.iter().find(|(known, _)| *known == name) else {
            panic!("the grammar has no rule {name}");
        };
        let mut rest = self.random.weighted(choices);
        self.numbers_used += 1;
        let number = self.numbers_used;
        while let Some((before, after)) = rest.split_once('<') {
            let (reference, after) = after.split_once('>').expect("a closed reference");
            self.text.extend(before.as_bytes());
            self.reference(reference, number);
            rest = after;
        }
        self.text.extend(rest.as_bytes());
    }

    fn reference(&mut self, reference: &str, number: usize) {
        let byte = reference
            .strip_prefix('x')
            .and_then(|digits| u8::from_str_radix(digits, 16).ok());
        if let Some(byte) = byte {
            self.text.push(byte);
        } else if reference == "n" {
            self.text.extend(number.to_string().as_bytes());
        } else if let Some(name) = reference.strip_suffix('?') {
            if self.random.percent(50) {
                self.rule(name);
            }
        } else if let Some(name) = reference.strip_suffix('+') {
            for _ in 0..=self.random.below(3) {
                self.rule(name);
            }
        } else {
            self.rule(reference);
        }
    }
}
