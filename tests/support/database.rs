//! What tests need from a database of any kind.

const VERSION_TABLES: &[&str] = &[
    "__diesel_schema_migrations",
    "__drizzle_migrations",
    "_prisma_migrations",
    "_sqlx_migrations",
    "flyway_schema_history",
    "goose_db_version",
    "gorp_migrations",
    "refinery_schema_history",
    "schema_migrations",
];

/// A database that starts empty, and is observed through its own client, never through Dunlin.
pub trait TestDatabase {
    fn url(&self) -> String;

    /// Runs statements and returns their rows, one a line, with `|` between columns and nothing
    /// for NULL. An error fails the test.
    fn sql(&self, query: &str) -> String;

    /// The names of all tables in the default schema, sorted.
    fn all_tables(&self) -> Vec<String>;

    /// What `CREATE TABLE` needs after its columns.
    fn engine(&self) -> &'static str {
        ""
    }

    /// The statement that creates a table with an integer `id`.
    fn create_table(&self, name: &str) -> String {
        format!("CREATE TABLE {name} (id int){}", self.engine())
    }

    /// The URL with more parameters, given as `a=1&b=2`.
    fn url_with(&self, parameters: &str) -> String {
        let url = self.url();
        let separator = if url.contains('?') { '&' } else { '?' };
        format!("{url}{separator}{parameters}")
    }

    /// The tables that migrations made, sorted, with spaces between them.
    fn tables(&self) -> String {
        let mut tables = self.all_tables();
        tables.retain(|name| !VERSION_TABLES.iter().any(|table| name.starts_with(table)));
        tables.join(" ")
    }

    /// What the version table says: `3`, `3 dirty`, or `none` if it is empty or absent.
    fn version(&self) -> String {
        let exists = self.all_tables().iter().any(|t| t == "schema_migrations");
        let query = "SELECT version, CASE WHEN dirty THEN ' dirty' END FROM schema_migrations";
        exists
            .then(|| self.sql(query).replace('|', ""))
            .filter(|rows| !rows.is_empty())
            .unwrap_or_else(|| "none".to_owned())
    }
}

/// A URL in golang-migrate's spelling, as other tools and drivers write it.
pub fn usual_url(url: &str) -> String {
    url.replace("@tcp(", "@")
        .replace(")/", "/")
        .replace("sqlite3://", "sqlite:")
}
