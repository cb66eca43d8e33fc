//! A block that is being read. What is not taken from it is an error, since ignoring it could change the schema.

use hcl::{Body, Expression, Structure, TraversalOperator};

pub(in crate::schema) type Problem = String;

pub(in crate::schema) struct Node {
    /// Such as `table "users", column "id"`.
    place: String,
    pub labels: Vec<String>,
    attributes: Vec<(String, Expression)>,
    blocks: Vec<hcl::Block>,
}

impl Node {
    pub fn new(place: String, labels: Vec<String>, body: Body) -> Self {
        let mut attributes = Vec::new();
        let mut blocks = Vec::new();
        for structure in body {
            match structure {
                Structure::Attribute(attribute) => {
                    attributes.push((attribute.key.to_string(), attribute.expr))
                }
                Structure::Block(block) => blocks.push(block),
            }
        }
        Self {
            place,
            labels,
            attributes,
            blocks,
        }
    }

    pub fn problem(&self, text: &str) -> Problem {
        if self.place.is_empty() {
            text.into()
        } else {
            format!("in {}: {text}", self.place)
        }
    }

    pub fn name(&self) -> Result<String, Problem> {
        self.labels
            .last()
            .filter(|name| !name.is_empty())
            .cloned()
            .ok_or_else(|| self.problem("it needs a name"))
    }

    pub fn blocks(&mut self, word: &str) -> Vec<Self> {
        let node = |block: hcl::Block| {
            let labels: Vec<_> = block
                .labels
                .into_iter()
                .map(hcl::BlockLabel::into_inner)
                .collect();
            let own = labels
                .iter()
                .fold(word.to_owned(), |own, label| format!("{own} {label:?}"));
            Self::new(
                if self.place.is_empty() {
                    own
                } else {
                    format!("{}, {own}", self.place)
                },
                labels,
                block.body,
            )
        };
        self.blocks
            .extract_if(.., |block| block.identifier() == word)
            .map(node)
            .collect()
    }

    pub fn peek(&self, key: &str) -> Option<&Expression> {
        let (_, value) = self.attributes.iter().rfind(|(known, _)| known == key)?;
        Some(value)
    }

    pub fn take(&mut self, key: &str) -> Option<Expression> {
        self.attributes
            .extract_if(.., |(known, _)| known == key)
            .last()
            .map(|(_, value)| value)
    }

    /// `expected` completes "must be".
    pub fn read<T>(
        &mut self,
        key: &str,
        expected: &str,
        read: impl Fn(&Expression) -> Option<T>,
    ) -> Result<Option<T>, Problem> {
        let value = self.take(key);
        value
            .map(|value| {
                read(&value).ok_or_else(|| self.problem(&format!("{key} must be {expected}")))
            })
            .transpose()
    }

    pub fn require<T>(&self, key: &str, value: Option<T>) -> Result<T, Problem> {
        value.ok_or_else(|| self.problem(&format!("{key} is missing")))
    }

    pub fn flag(&mut self, key: &str) -> Result<Option<bool>, Problem> {
        self.read(key, "true or false", |value| {
            if let Expression::Bool(flag) = value {
                Some(*flag)
            } else {
                None
            }
        })
    }

    pub fn text(&mut self, key: &str) -> Result<Option<String>, Problem> {
        self.read(key, "a string", |value| string(value).or(raw_sql(value)))
    }

    /// A constant such as `CASCADE`, with or without quotes, or a number.
    pub fn word(&mut self, key: &str) -> Result<Option<String>, Problem> {
        let is_word = |word: &String| {
            word.chars()
                .all(|c| c.is_alphanumeric() || "_ -".contains(c))
        };
        self.read(key, "a word or a number", |value| match value {
            Expression::Variable(name) => Some(name.to_string()),
            Expression::Number(number) => Some(number.to_string()),
            other => string(other).filter(is_word),
        })
    }

    /// The paths of a list of references to columns, each without the word `column`.
    pub fn columns(&mut self, key: &str) -> Result<Option<Vec<Vec<String>>>, Problem> {
        self.read(key, "a list such as [column.id]", |value| match value {
            Expression::Array(items) if !items.is_empty() => {
                items.iter().map(column_path).collect()
            }
            _ => None,
        })
    }

    pub fn finish(self) -> Result<(), Problem> {
        let mut words = self
            .attributes
            .iter()
            .map(|(key, _)| key.as_str())
            .chain(self.blocks.iter().map(hcl::Block::identifier));
        match words.next() {
            Some(word) => Err(self.problem(&format!(
                "{word} is not supported here; remove it, or describe the schema in SQL"
            ))),
            None => Ok(()),
        }
    }
}

pub(super) fn string(value: &Expression) -> Option<String> {
    match value {
        Expression::String(text) => Some(text.clone()),
        _ => None,
    }
}

/// What `sql("...")` holds.
pub(super) fn raw_sql(value: &Expression) -> Option<String> {
    match value {
        Expression::FuncCall(call) if call.name.name.as_str() == "sql" && call.args.len() == 1 => {
            string(&call.args[0])
        }
        _ => None,
    }
}

/// The parts of a reference such as `table.users.column["full name"]`.
pub(super) fn path(value: &Expression) -> Option<Vec<String>> {
    let Expression::Traversal(traversal) = value else {
        return None;
    };
    let Expression::Variable(first) = &traversal.expr else {
        return None;
    };
    let rest = traversal.operators.iter().map(|operator| match operator {
        TraversalOperator::GetAttr(name) => Some(name.to_string()),
        TraversalOperator::Index(name) => string(name),
        _ => None,
    });
    std::iter::once(Some(first.to_string()))
        .chain(rest)
        .collect()
}

/// The labels of the table, if the reference names one, and then the column.
pub(super) fn column_path(value: &Expression) -> Option<Vec<String>> {
    match path(value)?.as_slice() {
        [word, name] if word == "column" => Some(vec![name.clone()]),
        [first, table @ .., word, name] if first == "table" && word == "column" => {
            Some([table, std::slice::from_ref(name)].concat())
        }
        _ => None,
    }
}
