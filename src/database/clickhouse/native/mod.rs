//! The part of the native protocol that is needed to run statements.

mod block;
mod values;
mod wire;

use std::sync::Arc;

use secrecy::ExposeSecret;
use tokio::io::{AsyncReadExt, BufReader};

use self::block::Block;
pub(super) use self::values::obstacle;
use self::wire::{Packet, Wire};
use super::endpoint::{Endpoint, speaks_http};
use super::query_error::QueryError;
use crate::database::bookkeeping::Row;
use crate::sql::clickhouse::{Rows, inserted_rows};
use crate::sql::{Dialect, Statement, Words};

/// The revision that golang-migrate's driver speaks, so whatever server answers that one answers this one.
const REVISION: u64 = 54213;

mod client {
    pub const HELLO: u64 = 0;
    pub const QUERY: u64 = 1;
    pub const DATA: u64 = 2;
}

mod server {
    pub const HELLO: u64 = 0;
    pub const DATA: u64 = 1;
    pub const EXCEPTION: u64 = 2;
    pub const PROGRESS: u64 = 3;
    pub const END: u64 = 5;
    pub const PROFILE: u64 = 6;
    pub const TOTALS: u64 = 7;
    pub const EXTREMES: u64 = 8;
    /// The first byte of `HTTP/1.1 400`.
    pub const HTTP: u64 = b'H' as u64;
}

pub(super) struct Native {
    endpoint: Arc<Endpoint>,
    wire: Wire,
    major: u64,
}

impl Native {
    pub async fn log_in(endpoint: &Arc<Endpoint>, database: &str) -> Result<Self, QueryError> {
        let mut wire = Wire(BufReader::new(endpoint.dial().await?));
        let hello = introduce(Packet::default().number(client::HELLO));
        wire.send(
            hello
                .text(database)
                .text(&endpoint.user)
                .text(endpoint.password.expose_secret()),
        )
        .await?;
        let stranger = match wire.number().await? {
            server::HELLO => {
                let _name = wire.text().await?;
                let major = wire.number().await?;
                // The minor version, the revision and the time zone.
                wire.skip_numbers(2).await?;
                wire.text().await?;
                return Ok(Self {
                    endpoint: Arc::clone(endpoint),
                    wire,
                    major,
                });
            }
            server::EXCEPTION => return Err(exception(&mut wire).await?),
            server::HTTP => speaks_http(),
            _ => "what answers there is not ClickHouse. Check the port.".into(),
        };
        Err(QueryError::Unfit(stranger))
    }

    pub async fn rows(&mut self, sql: &str, id: &str) -> Result<Vec<Row>, QueryError> {
        self.send(sql, id).await?;
        let mut rows = Vec::new();
        while let Some(mut block) = self.next_block().await? {
            rows.append(&mut block.rows);
        }
        Ok(rows)
    }

    pub async fn run(&mut self, statement: &Statement, id: &str) -> Result<(), QueryError> {
        let text = &*statement.text;
        match inserted_rows(statement.words()) {
            Some(Rows::Inline { start, .. }) if text[start..].trim().is_empty() => {
                self.insert(text, id).await.map(drop)
            }
            Some(Rows::Inline { head, start, .. }) if self.major < values::PARSES_ROWS => {
                let types = self.insert(&text[..start], id).await?.unwrap_or_default();
                match values::as_select(&text[start..], &types).map_err(QueryError::Unfit)? {
                    nothing if nothing.is_empty() => Ok(()),
                    select => {
                        self.discard(&format!("{} {select}", &text[..head]), id)
                            .await
                    }
                }
            }
            Some(Rows::Inline { .. }) => match self.insert(text, id).await? {
                None => Ok(()),
                Some(_) => Err(QueryError::Unfit(format!(
                    "the server does not read an INSERT's rows from its text. {}",
                    self.endpoint.use_http()
                ))),
            },
            _ => self.discard(text, id).await,
        }
    }

    async fn discard(&mut self, sql: &str, id: &str) -> Result<(), QueryError> {
        self.send(sql, id).await?;
        while self.next_block().await?.is_some() {}
        Ok(())
    }

    /// Sends an `INSERT`. If the server replies with column types and waits for blocks of rows, sends it none and
    /// returns the types.
    async fn insert(&mut self, sql: &str, id: &str) -> Result<Option<Vec<String>>, QueryError> {
        self.send(sql, id).await?;
        let mut wanted = None;
        while let Some(block) = self.next_block().await? {
            if wanted.is_none() && !block.types.is_empty() {
                wanted = Some(block.types);
                self.wire.send(no_more_rows(Packet::default())).await?;
            }
        }
        Ok(wanted)
    }

    async fn send(&mut self, sql: &str, id: &str) -> Result<(), QueryError> {
        const INITIAL: u64 = 1;
        const OVER_TCP: u64 = 1;
        const TO_COMPLETION: u64 = 2;
        // The server fills in the user, the id and the address of an initial query.
        let origin = Packet::default()
            .number(client::QUERY)
            .text(id)
            .number(INITIAL)
            .text("")
            .text("")
            .text("0.0.0.0:0");
        // No system user or host name, and after the client's name no quota key, settings or compression.
        let query = introduce(origin.number(OVER_TCP).text("").text(""))
            .text("")
            .text("")
            .number(TO_COMPLETION)
            .number(0);
        Ok(self.wire.send(no_more_rows(query.text(sql))).await?)
    }

    async fn next_block(&mut self) -> Result<Option<Block>, QueryError> {
        loop {
            match self.wire.number().await? {
                server::DATA | server::TOTALS | server::EXTREMES => {
                    return Block::read(&mut self.wire).await?.map(Some).map_err(|type_name| {
                        let fix = self.endpoint.use_http();
                        QueryError::Unfit(format!(
                            "a result of type {type_name} cannot be read on the native port. {fix}"
                        ))
                    });
                }
                server::PROGRESS => self.wire.skip_numbers(3).await?,
                server::PROFILE => self.wire.skip_numbers(6).await?,
                server::EXCEPTION => return Err(exception(&mut self.wire).await?),
                server::END => return Ok(None),
                other => {
                    return Err(QueryError::Broken(format!(
                        "the server sent a packet of the unknown kind {other}"
                    )));
                }
            }
        }
    }
}

fn introduce(packet: Packet) -> Packet {
    packet.text("dunlin").number(1).number(1).number(REVISION)
}

/// An unnamed block with the default values of its two fields, and no columns or rows.
fn no_more_rows(packet: Packet) -> Packet {
    packet
        .number(client::DATA)
        .text("")
        .bytes(&[1, 0, 2, 0xff, 0xff, 0xff, 0xff, 0])
        .number(0)
        .number(0)
}

async fn exception(wire: &mut Wire) -> Result<QueryError, QueryError> {
    let mut outermost = None;
    loop {
        let code = wire.0.read_i32_le().await?;
        let _name = wire.text().await?;
        let message = wire.text().await?;
        let _stack = wire.text().await?;
        let has_cause = wire.number().await? != 0;
        let error = outermost
            .take()
            .unwrap_or_else(|| QueryError::server(code, &message));
        if !has_cause {
            return Ok(error);
        }
        outermost = Some(error);
    }
}

/// Cuts at the commas outside brackets, leaving off the blank space and comments around each piece.
fn split_at_commas(text: &str) -> Vec<&str> {
    let mut pieces = Vec::new();
    let mut piece = None;
    let mut depth = 0_usize;
    for token in Words::new(text, Dialect::ClickHouse.into()) {
        match token.text {
            "," if depth == 0 => {
                pieces.push(piece.take());
                continue;
            }
            "(" | "[" | "{" => depth += 1,
            ")" | "]" | "}" => depth = depth.saturating_sub(1),
            _ => {}
        }
        piece.get_or_insert(token.start..token.start).end = token.end();
    }
    pieces
        .into_iter()
        .chain([piece])
        .map(|piece| &text[piece.unwrap_or_default()])
        .collect()
}
