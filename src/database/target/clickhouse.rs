//! ClickHouse's parameter aliases and default port. They are resolved here so that messages describe the target as the
//! driver will connect to it.

use super::Parameters;

/// clickhouse-go's names for the parts of a URL.
pub(super) fn canonical(name: &str) -> &str {
    match name {
        "username" => "user",
        "database" => "dbname",
        other => other,
    }
}

pub(super) fn default_port(mut parameters: Parameters<'_>) -> u16 {
    let mode = parameters
        .get("sslmode")
        .unwrap_or_default()
        .to_ascii_lowercase();
    let secure = matches!(parameters.take_flag("secure"), Ok(Some(true)))
        || mode == "require"
        || mode.starts_with("verify");
    match (parameters.get("protocol"), secure) {
        (Some("https"), _) | (Some("http"), true) => 8443,
        (Some("http"), false) => 8123,
        (_, true) => 9440,
        (_, false) => 9000,
    }
}
