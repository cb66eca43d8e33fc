//! Column types and defaults, between SQL and HCL.

use hcl::{Expression, FuncCall, Identifier, Variable};

use super::HclDialect;
use super::node::{raw_sql, string};
use crate::schema::parse::{items, pieces, unquote};
use crate::schema::text::literal;
use crate::sql::Dialect;

/// The types that Atlas has a word for. Any other is written as `sql("...")`.
pub(in crate::schema) const WORDS: &[&str] = &[
    "bigint",
    "bigserial",
    "binary",
    "bit",
    "bit_varying",
    "blob",
    "bool",
    "boolean",
    "bytea",
    "char",
    "character",
    "character_varying",
    "cidr",
    "date",
    "datetime",
    "decimal",
    "double",
    "double_precision",
    "enum",
    "float",
    "inet",
    "int",
    "integer",
    "interval",
    "json",
    "jsonb",
    "longblob",
    "longtext",
    "macaddr",
    "mediumblob",
    "mediumint",
    "mediumtext",
    "money",
    "numeric",
    "real",
    "serial",
    "set",
    "smallint",
    "smallserial",
    "text",
    "time",
    "timestamp",
    "timestamptz",
    "timetz",
    "tinyblob",
    "tinyint",
    "tinytext",
    "tsvector",
    "uuid",
    "varbinary",
    "varchar",
    "xml",
    "year",
];

pub(in crate::schema) fn word(name: &str) -> Expression {
    Variable::new(name).map_or_else(|_| name.into(), Expression::from)
}

pub(in crate::schema) fn sql(text: &str) -> Expression {
    FuncCall::builder(Identifier::unchecked("sql"))
        .arg(text)
        .build()
        .into()
}

/// A type as a server prints it, such as `character varying(9)`.
pub(in crate::schema) struct SqlType {
    /// In lower case.
    pub words: Vec<String>,
    /// `None` if one of them is not a constant.
    pub arguments: Option<Vec<Expression>>,
}

impl SqlType {
    pub fn read(type_name: &str, dialect: Dialect) -> Self {
        let mut words = Vec::new();
        let mut arguments = Some(Vec::new());
        for piece in pieces(type_name, dialect) {
            match piece.inside() {
                Some(inside) => {
                    arguments = items(inside, dialect)
                        .into_iter()
                        .map(|item| constant(item, dialect))
                        .collect()
                }
                None => words.push(piece.text.to_lowercase()),
            }
        }
        Self { words, arguments }
    }

    /// `None` if Atlas has no word for it.
    pub fn to_hcl(&self) -> Option<Expression> {
        let name = self
            .words
            .join("_")
            .replace("_without_time_zone", "")
            .replace("_with_time_zone", "tz");
        if !WORDS.contains(&name.as_str()) {
            return None;
        }
        let args = self.arguments.clone()?;
        if args.is_empty() {
            return Some(word(&name));
        }
        Some(
            FuncCall {
                args,
                ..FuncCall::new(Identifier::unchecked(name))
            }
            .into(),
        )
    }
}

pub(super) fn type_to_sql(
    value: &Expression,
    dialect: Dialect,
    hcl: &dyn HclDialect,
) -> Option<String> {
    if let Some(text) = raw_sql(value).or(string(value)) {
        return Some(text);
    }
    match value {
        Expression::Variable(name) => Some(hcl.type_name(name)),
        Expression::FuncCall(call) => {
            let arguments: Option<Vec<_>> = call
                .args
                .iter()
                .map(|value| value_to_sql(value, dialect, hcl))
                .collect();
            Some(format!(
                "{}({})",
                hcl.type_name(&call.name.name),
                arguments?.join(",")
            ))
        }
        _ => None,
    }
}

/// A whole number or a string, if the SQL is nothing else.
fn constant(text: &str, dialect: Dialect) -> Option<Expression> {
    let is_string =
        text.starts_with('\'') && !text.contains('\\') && pieces(text, dialect).len() == 1;
    let number = text
        .parse::<i64>()
        .ok()
        .filter(|number| number.to_string() == text);
    number
        .map(Expression::from)
        .or(is_string.then(|| unquote(text).into()))
}

pub(super) fn default_to_hcl(
    default: &str,
    type_name: &str,
    dialect: Dialect,
    hcl: &dyn HclDialect,
) -> Expression {
    let bare = hcl.without_cast(default, type_name);
    let flag = default.parse::<bool>().ok().map(Expression::from);
    flag.or(constant(bare, dialect))
        .unwrap_or_else(|| sql(default))
}

pub(super) fn value_to_sql(
    value: &Expression,
    dialect: Dialect,
    hcl: &dyn HclDialect,
) -> Option<String> {
    match value {
        Expression::Bool(flag) => Some(flag.to_string()),
        Expression::Number(number) => Some(number.to_string()),
        Expression::Null => Some("NULL".into()),
        _ if let Some(text) = raw_sql(value) => Some(hcl.default_expression(text)),
        other => Some(literal(&string(other)?, dialect)),
    }
}
