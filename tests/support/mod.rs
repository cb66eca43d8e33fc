//! Throwaway databases, and a way to run the binary against them.
//!
//! Include it with `#[path = "../support/mod.rs"] mod support;`.

#![allow(dead_code, reason = "each test binary uses a different part")]

pub mod clickhouse;
pub mod daemon;
pub mod database;
pub mod hosts;
pub mod installed;
pub mod job;
pub mod mysql;
pub mod port;
pub mod postgres;
pub mod process;
pub mod relay;
pub mod scratch;
pub mod session;
pub mod sqlite;
pub mod wait;
