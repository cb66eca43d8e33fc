//! A file has the effect that it has under its own tool.

mod clickhouse_session;
mod clickhouse_users;
mod clickhouse_writes;
mod mysql_doubt;
mod mysql_server;
mod mysql_session;
mod postgres;
mod sqlite;
mod text_bytes;
mod text_memory;
mod text_quoting;
