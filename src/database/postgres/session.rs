//! What the files have left in their session, as the server shows it. A new connection is given the same, or the run stops.

use std::collections::{BTreeMap, BTreeSet};

use super::Postgres;
use super::connection::literal;
use super::message::{Answers, Message};
use super::survey::ServerInfo;
use crate::database::bookkeeping::{Row, cell};
use crate::sql::Statement;
use crate::sql::postgres::Effects;

/// In the order in which they must be restored, after all other settings.
const IDENTITY: [&str; 2] = ["session_authorization", "role"];

/// Settings that Dunlin makes on each connection, or that last for one transaction.
const NOT_THE_FILES: &str =
    "^(tcp_|client_encoding|client_connection_check|transaction_(isolation|read_only|deferrable))";

/// Each row's second column describes something that only this session has.
const OBJECTS: &str = "(SELECT NULL, 'the temporary ' || pg_catalog.pg_describe_object(classid, objid, 0) \
    FROM pg_catalog.pg_depend WHERE refclassid = 'pg_catalog.pg_namespace'::pg_catalog.regclass \
    AND refobjid = pg_catalog.pg_my_temp_schema() LIMIT 1) \
    UNION ALL SELECT NULL, 'the prepared statement ' || name FROM pg_catalog.pg_prepared_statements WHERE from_sql \
    UNION ALL SELECT NULL, 'the cursor ' || name FROM pg_catalog.pg_cursors WHERE is_holdable \
    UNION ALL SELECT NULL, 'the subscription to ' || channel FROM pg_catalog.pg_listening_channels() AS channel";

#[derive(Default)]
pub(super) struct FileSession {
    /// The settings that were made after the login.
    settings: BTreeMap<String, String>,
    /// Something that a new session cannot be given.
    object: Option<String>,
    /// A setting that the current file has made in some other way than with a constant, so a replay would miss it.
    computed: Option<String>,
    /// Whether statements may have changed the session since it was last read.
    pub is_unknown: bool,
    custom_settings: BTreeSet<String>,
    pub seeds_random: bool,
    hidden_state: Option<&'static str>,
    takes_advisory_lock: bool,
    pub has_prepared: bool,
    /// Whether the current file has set a `lock_timeout`, even of 0.
    sets_lock_timeout: bool,
    /// Whether the current file has changed a publication.
    pub publishes: bool,
    /// The files' `client_encoding`, unless it is UTF-8. All text that is sent is UTF-8, and the server converts a
    /// message before it runs any of it. So this encoding is in force only from a message's first statement to its last.
    pub encoding: Option<String>,
}

/// The outcome of [`Postgres::read_session`].
pub(super) enum Reading {
    NotNeeded,
    Failed,
    Rows(Vec<Row>),
}

impl FileSession {
    /// Takes note of statements that are about to run.
    pub fn expect(&mut self, effects: &Effects) {
        self.custom_settings
            .extend(effects.custom_settings.iter().cloned());
        self.seeds_random |= effects.seeds_random;
        self.hidden_state = self.hidden_state.or(effects.hidden_state);
        self.takes_advisory_lock |= effects.takes_advisory_lock;
        self.has_prepared |= effects.prepares;
        self.sets_lock_timeout |= effects.sets_lock_timeout;
        self.publishes |= effects.publishes;
    }

    pub fn finish_file(&mut self) {
        self.computed = None;
        self.sets_lock_timeout = false;
        self.publishes = false;
    }

    pub fn settings(&self) -> &BTreeMap<String, String> {
        &self.settings
    }

    fn is(&self, name: &str, usual: &str) -> bool {
        self.settings.get(name).is_none_or(|value| value == usual)
    }

    /// Whether a record can be stored in this session as it stands.
    pub fn is_fit_for_records(&self, info: &ServerInfo) -> bool {
        !self.is_unknown
            && self.encoding.is_none()
            && self.is("role", &info.role)
            && self.is("session_authorization", &info.user)
            && self.is("default_transaction_read_only", "off")
    }

    pub fn lost_state(&self) -> Option<String> {
        if self.is_unknown {
            return Some("whatever the last statements had set".into());
        }
        let hidden = self
            .seeds_random
            .then_some("the seed of random()")
            .or(self.hidden_state);
        self.object.clone().or(hidden.map(str::to_owned)).or(self
            .computed
            .as_ref()
            .map(|name| format!("the computed setting {name}")))
    }

    /// Statements that give a new session these settings.
    pub fn script(&self) -> String {
        let ordinary = self
            .settings
            .iter()
            .filter(|(name, _)| !IDENTITY.contains(&name.as_str()));
        let identity = IDENTITY
            .iter()
            .filter_map(|name| self.settings.get_key_value(*name));
        let mut script = String::new();
        for (name, value) in ordinary.chain(identity) {
            script += &format!(
                "SELECT pg_catalog.set_config({}, {}, false);",
                literal(name),
                literal(value)
            );
        }
        script.extend(
            self.encoding
                .iter()
                .map(|encoding| format!("SET NAMES {};", literal(encoding))),
        );
        script
    }

    pub fn enter_encoding(&self, message: &mut Message) {
        message.wrapper(
            self.encoding
                .iter()
                .map(|encoding| format!("SET client_encoding = {}", literal(encoding))),
        );
    }

    pub fn leave_encoding(&self, message: &mut Message, effects: &Effects) {
        if self.encoding.is_some() || effects.sets_encoding {
            message.question("SHOW client_encoding");
            message.wrapper(["SET client_encoding = 'UTF8'"]);
        }
    }

    pub fn note_encoding(&mut self, answers: &Answers) {
        if let Some(encoding) = answers.get("client_encoding") {
            self.encoding = (encoding != "UTF8").then(|| encoding.clone());
        }
    }
}

impl Postgres {
    /// Queries the session's settings and objects, if `needed`. Does not roll back a failed transaction.
    pub(super) async fn read_session(&self, needed: bool) -> Reading {
        if !needed {
            return Reading::NotNeeded;
        }
        let unlisted = IDENTITY
            .into_iter()
            .chain(self.session.custom_settings.iter().map(String::as_str));
        let mut sql = format!(
            "SELECT name, setting FROM pg_catalog.pg_settings WHERE source = 'session' AND name !~ '{NOT_THE_FILES}' \
             UNION ALL SELECT name, pg_catalog.current_setting(name, true) FROM pg_catalog.unnest(ARRAY[{}]) AS name \
             UNION ALL {OBJECTS}",
            unlisted.map(literal).collect::<Vec<_>>().join(", ")
        );
        if self.session.takes_advisory_lock {
            sql += &format!(
                " UNION ALL SELECT NULL, 'an advisory lock' {}",
                self.files_advisory_locks("pg_catalog.pg_backend_pid()")
            );
        }
        match self
            .connection
            .results(&self.connection.own_transaction(&sql), &mut |_| false)
            .await
        {
            Ok(mut results) => Reading::Rows(results.pop().unwrap_or_default()),
            Err(_) => Reading::Failed,
        }
    }

    /// `constants` are the constant settings that have run since the last reading.
    pub(super) fn note_session(&mut self, reading: Reading, constants: &[Statement]) {
        let rows = match reading {
            Reading::NotNeeded => return,
            Reading::Failed => {
                self.session.is_unknown = true;
                return;
            }
            Reading::Rows(rows) => rows,
        };
        let mut settings = BTreeMap::new();
        let mut object = None;
        for row in &rows {
            match (cell(row, 0), row.get(1).cloned().flatten()) {
                ("", description) => object = description,
                ("role", Some(role)) if role == self.info.role => {}
                ("session_authorization", Some(user)) if user == self.info.user => {}
                (name, Some(value)) => drop(settings.insert(name.to_owned(), value)),
                (_, None) => {}
            }
        }
        let is_first = self.session.settings.is_empty();
        let is_explained = |name: &str| {
            let is_the_targets = is_first
                && self
                    .settings()
                    .session
                    .iter()
                    .any(|(known, _)| known == name);
            is_the_targets || constants.iter().any(|statement| assigns(statement, name))
        };
        let before = &self.session.settings;
        let mut changed = settings
            .keys()
            .chain(before.keys())
            .filter(|name| settings.get(*name) != before.get(*name));
        let computed = changed.find(|name| !is_explained(name)).cloned();
        self.session.computed = self.session.computed.take().or(computed);
        self.session.settings = settings;
        self.session.object = object;
        self.session.is_unknown = false;
    }

    /// Whether the target, the role or a file sets its own `lock_timeout`.
    pub(super) fn has_own_lock_timeout(&self) -> bool {
        let now = self
            .session
            .settings
            .get("lock_timeout")
            .map_or(self.info.has_lock_timeout, |limit| limit != "0");
        now || self.session.sets_lock_timeout
    }

    pub(super) fn hides_notices(&self) -> bool {
        let level = self
            .session
            .settings
            .get("client_min_messages")
            .unwrap_or(&self.info.message_level);
        level == "warning" || level == "error"
    }
}

/// Whether a constant `SET` or `RESET` is about this setting. Some have a spelling of their own.
fn assigns(statement: &Statement, name: &str) -> bool {
    let words = statement.words();
    let spelling = match name {
        "search_path" => "schema",
        "TimeZone" => "zone",
        "xmloption" => "xml",
        "role" | "session_authorization" => "authorization",
        _ if name.starts_with("default_transaction_") => "characteristics",
        _ => name.rsplit('.').next().unwrap_or(name),
    };
    words.starts_with_any(&["reset all"]) || words.mentions(name) || words.mentions(spelling)
}
