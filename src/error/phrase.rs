//! The parts of messages that other code looks for.
//!
//! Many errors hold only text, and cannot gain a field without breaking the programs that match them. So a message is
//! built from one of these constants, and recognised by the same constant.

// Situations, which `Error::problem` tells apart.

pub const READ_ONLY: &str = "the database is read-only";
pub const NO_SCHEMA: &str = "no schema for the version table";
pub const FOREIGN_TABLE: &str = "version table, which these migrations call for";
pub const NEWER_HISTORY: &str = "was written by a newer Dunlin";
pub const DAMAGED_HISTORY: &str = "is not one that Dunlin wrote";
pub const CANNOT_READ_HISTORY: &str = "cannot read the history";
pub const CANNOT_WRITE_HISTORY: &str =
    "the edits cannot be recorded without the right to write the history";
pub const NEEDS_HISTORY: &str = "cannot be recorded without the right to write the history table";
pub const CANNOT_CREATE_LOCK: &str = "cannot create the lock's table";
pub const POOL_EXHAUSTED: &str = "the connection pooler gave no second connection";
pub const OUTSIDE_SCHEMA: &str = "these are outside the schema";
pub const OUTSIDE_DATABASE: &str = "these tables are outside the database";
pub const MIXED_LAYOUTS: &str = "the directory mixes layouts";
pub const SUM_MISMATCH: &str = "the files do not match atlas.sum";

// Remedies, to which the command line adds its flags and variables.

pub const CHECK_HOST: &str = "Check the host and the port, or allow more time.";
pub const CHECK_DATABASE_NAME: &str = "Check its name, or create it.";
pub const CREATE_SCHEMA: &str = "Create the schema, or ask for it to be created.";
pub const NAME_TABLE: &str = "name a different table with the URL parameter x-migrations-table.";
pub const CHECK_JOB: &str = "Look at the migration job, or allow more time.";
pub const CHECK_DIRECTORY: &str =
    "Check that its directory exists, and that this user may write there.";
pub const WAIT_FOR_LOCK: &str = "Run again once that has finished, or allow more time.";
pub const NAME_SCHEMA: &str = "is a system schema; name the one to empty";
pub const CHOOSE_LAYOUT: &str = "Give the migrations, or name the layout.";
pub const NAME_LAYOUT: &str = "say that that is their layout.";
pub const SEARCH_FOLDERS: &str = "Folders are searched only on request.";
pub const GIVE_PLACEHOLDER: &str = "give it one, or turn placeholders off";
pub const OWN_TABLE: &str = "give Dunlin's version table another name";
pub const SKIP_QUEUED: &str = "Once every node has run it, resume after it";

pub const NO_USER: &str = "no database user: put one in the URL";
pub const NO_PASSWORD: &str = "the server wants a password. Put it in the URL.";
pub const NO_DATABASE_NAME: &str = "no database name: put it after the / in the URL";
pub const NO_SQLITE_FILE: &str = "no SQLite file: use a URL such as sqlite://app.db";
pub const ENCODE_LOGIN: &str = "percent-encode the user and the password";
pub const USE_HTTP: &str = "Start the URL with clickhouse+http:// or clickhouse+https://";

pub const TLS_MODES: &str = "disable, allow, prefer, require, verify-ca or verify-full";
pub const TLS_CONFLICT: &str = "sslmode and the URL's `secure` or scheme disagree about TLS";
pub const POSTGRES_WITHOUT_TLS: &str = "To connect without it, add sslmode=disable to the URL.";
pub const MYSQL_WITHOUT_TLS: &str = "To connect without it, put tls=false in the URL.";
pub const MYSQL_WITH_TLS: &str = "tls=true in the URL.";
pub const CLICKHOUSE_WITH_TLS: &str = "Add secure=true to the URL.";
pub const GIVE_AUTHORITY: &str =
    "Give the certificate of the authority that signed it in sslrootcert.";
pub const GIVE_CLIENT_CERTIFICATE: &str =
    "If the server asks for a client certificate, give one in sslcert and sslkey.";
pub const KEY_WITHOUT_CERTIFICATE: &str = "a client key needs its certificate: set sslcert";
pub const CERTIFICATE_WITHOUT_KEY: &str = "no key that can be used: set sslkey";

pub const WAIT_FOR_SOURCE: &str = "or allow the source more time.";
pub const COMPLETE_TOKEN: &str = "Write USER:TOKEN@.";
pub const GIVE_TOKEN: &str = "Give a token in the URL, as USER:TOKEN@.";
pub const STORED_DOWN: &str = "the stored down text";
