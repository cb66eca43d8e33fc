//! Blocks of a result. Text is read; any other column is only stepped over.

use std::io;

use tokio::io::AsyncReadExt;

use super::wire::Wire;
use crate::database::bookkeeping::Row;
use crate::sql::{Dialect, Words};

#[derive(Default)]
pub(super) struct Block {
    pub types: Vec<String>,
    pub rows: Vec<Row>,
}

/// How a column lies on the wire.
enum Layout {
    Fixed(u64),
    Text,
    Nullable(Box<Layout>),
    Array(Box<Layout>),
    Tuple(Vec<Layout>),
}

impl Block {
    /// Reads one block. The inner error names a column type whose size is unknown, after which the connection is
    /// unusable.
    pub async fn read(wire: &mut Wire) -> io::Result<Result<Self, String>> {
        // The name of a temporary table, then two numbered fields about aggregation and their terminator.
        wire.text().await?;
        wire.bytes(8).await?;
        let columns = wire.number().await?;
        let count = wire.number().await?;
        let mut block = Self::default();
        for _ in 0..columns {
            let _name = wire.text().await?;
            let type_name = wire.text().await?;
            if count > 0 {
                let Some(layout) = Layout::of(&type_name) else {
                    return Ok(Err(type_name));
                };
                let cells = layout.read(wire, count).await?;
                block
                    .rows
                    .resize(block.rows.len().max(cells.len()), Row::new());
                block
                    .rows
                    .iter_mut()
                    .zip(cells)
                    .for_each(|(row, cell)| row.push(cell));
            }
            block.types.push(type_name);
        }
        Ok(Ok(block))
    }
}

impl Layout {
    fn of(type_name: &str) -> Option<Self> {
        let (name, inside) = type_name
            .trim()
            .split_once('(')
            .unwrap_or((type_name.trim(), ")"));
        let arguments = super::split_at_commas(inside.strip_suffix(')')?);
        let first = *arguments.first()?;
        let last = *arguments.last()?;
        let tuple = || {
            arguments
                .iter()
                .map(|element| Self::of_element(element))
                .collect::<Option<_>>()
                .map(Self::Tuple)
        };
        Some(match name {
            "String" => Self::Text,
            "Nullable" => Self::Nullable(Box::new(Self::of(first)?)),
            "Array" => Self::Array(Box::new(Self::of(first)?)),
            "Tuple" => tuple()?,
            "Map" | "Nested" => Self::Array(Box::new(tuple()?)),
            "SimpleAggregateFunction" => Self::of(last)?,
            "FixedString" => Self::Fixed(first.parse().ok()?),
            "Decimal" => Self::Fixed(match first.parse::<u8>().ok()? {
                ..=9 => 4,
                10..=18 => 8,
                19..=38 => 16,
                _ => 32,
            }),
            "Bool" | "Nothing" => Self::Fixed(1),
            "Date" => Self::Fixed(2),
            "DateTime" | "IPv4" | "Time" => Self::Fixed(4),
            "UUID" | "IPv6" => Self::Fixed(16),
            _ if name.starts_with("Interval") => Self::Fixed(8),
            // The rest end in their number of bits: UInt8, Float64, Enum16, Date32, DateTime64.
            _ => Self::Fixed(
                name.trim_start_matches(char::is_alphabetic)
                    .parse::<u64>()
                    .ok()?
                    / 8,
            ),
        })
    }

    /// An element of a tuple may have a name before its type.
    fn of_element(element: &str) -> Option<Self> {
        let second = Words::new(element, Dialect::ClickHouse.into())
            .nth(1)
            .filter(|token| token.is_name());
        Self::of(&element[second.map_or(0, |token| token.start)..])
    }

    /// Gives the cells of a text column, and none for any other.
    async fn read(&self, wire: &mut Wire, count: u64) -> io::Result<Vec<Option<String>>> {
        let mut cells = Vec::new();
        match self {
            Self::Fixed(width) => drop(wire.bytes(count.saturating_mul(*width)).await?),
            Self::Text => {
                for _ in 0..count {
                    cells.push(Some(wire.text().await?));
                }
            }
            Self::Nullable(inner) => {
                let nulls = wire.bytes(count).await?;
                let values = Box::pin(inner.read(wire, count)).await?;
                cells.extend(
                    values
                        .into_iter()
                        .zip(nulls)
                        .map(|(value, null)| value.filter(|_| null == 0)),
                );
            }
            Self::Array(inner) => {
                let mut end = 0;
                for _ in 0..count {
                    end = wire.0.read_u64_le().await?;
                }
                Box::pin(inner.read(wire, end)).await?;
            }
            Self::Tuple(elements) => {
                for element in elements {
                    Box::pin(element.read(wire, count)).await?;
                }
            }
        }
        Ok(cells)
    }
}
