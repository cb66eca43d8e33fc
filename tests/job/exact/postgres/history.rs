//! Files that go through every table but the version table.

use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::postgres::Database;

/// A job whose third file runs `command`, with `%I` for the name of each table.
fn for_each_table(db: &Database, opening: &str, command: &str) -> Job {
    let text = format!(
        "{opening}DO $$ DECLARE t text; BEGIN
         FOR t IN SELECT tablename FROM pg_tables WHERE schemaname = 'public' AND tablename <> 'schema_migrations' LOOP
         EXECUTE format('{command}', t); END LOOP; END $$;"
    );
    Job::on(db).tables([1, 2, 4]).file("3_all.up.sql", text)
}

#[test]
fn history_survives_being_dropped_emptied_or_given_a_trigger() {
    for opening in ["", "-- dunlin:no-transaction\n"] {
        for command in [
            "DROP TABLE %I",
            "TRUNCATE %I",
            "DELETE FROM %I",
            "CREATE TRIGGER touch BEFORE INSERT OR UPDATE ON %I FOR EACH ROW EXECUTE FUNCTION touch()",
        ] {
            let db = Database::new();
            db.sql("CREATE FUNCTION touch() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN NEW.updated_at = now(); RETURN NEW; END'");
            let job = for_each_table(&db, opening, command);
            job.succeeds("up 1");
            job.succeeds("up").ran("2/u 3/u 4/u");
            let history =
                db.sql("SELECT string_agg(version || outcome, ' ' ORDER BY id) FROM schema_migrations_history");
            assert_eq!(
                history, "1applied 2applied 3applied 4applied",
                "{opening}{command}"
            );
            job.succeeds("status --check");
        }
    }
}

#[test]
fn error_about_the_history_says_whose_table_it_is() {
    let db = Database::new();
    let job = for_each_table(&db, "", "ALTER TABLE %I ADD PRIMARY KEY (id)");
    job.fails("up")
        .says("schema_migrations_history is Dunlin's history")
        .says("leave it out");
    assert_eq!(db.version(), "2");
}
