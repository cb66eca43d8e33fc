//! Flyway's command line, through a link called `flyway`.

use super::{LOG, history, note, notes};
use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::{mysql, postgres, sqlite};

fn files() -> Job {
    let job = Job::unconfigured().called("flyway");
    job.put("sql/V1__log.sql", LOG);
    job.put("sql/V1.1__a.sql", note("a"));
    job
}

fn flyway(db: &sqlite::Database) -> Job {
    files().env("FLYWAY_URL", format!("jdbc:sqlite:{}", db.path().display()))
}

#[test]
fn migrates_validates_and_repairs() {
    let db = sqlite::Database::new();
    let job = flyway(&db);
    job.fails("validate").says("pending");
    assert!(
        job.succeeds("-target=1 migrate")
            .has("Successfully applied 1 migration")
    );
    assert!(
        job.succeeds("info migrate validate")
            .has("now at version v1.1")
    );
    assert!(job.succeeds("migrate").has("No migration necessary"));
    job.put("sql/V1.1__a.sql", note("edited"));
    job.fails("validate");
    job.fails("migrate").says("V1.1__a.sql");
    job.succeeds("repair migrate validate");
    assert_eq!(notes(&db), "a");
}

#[test]
fn baselines_an_existing_schema_when_asked() {
    for line in [
        "-baselineOnMigrate=true migrate",
        "baseline baseline migrate",
    ] {
        let db = sqlite::Database::new();
        db.sql(LOG);
        let job = flyway(&db);
        job.fails("migrate");
        job.succeeds(line);
        assert_eq!(history(&db, "version, type"), "1|BASELINE\n1.1|SQL");
    }
}

#[test]
fn late_file_needs_out_of_order() {
    let db = sqlite::Database::new();
    let job = flyway(&db);
    job.succeeds("migrate");
    job.put("sql/V1.0.5__late.sql", note("late"));
    job.fails("migrate").says("V1.0.5__late.sql");
    job.succeeds("-outOfOrder=true migrate validate");
    assert_eq!(notes(&db), "a late");
}

#[test]
fn arguments_win_over_variables_and_variables_over_files() {
    let conf = "# values\r\nflyway.placeholders.a=file\r\nflyway.placeholders.b = file\r\nflyway.placeholders.c=file\r\n\
                flyway.locations=filesystem:sql,\\\r\n  filesystem:more\r\n";
    let toml = "[flyway]\nlocations = ['filesystem:sql', 'filesystem:more']\n\
                [flyway.placeholders]\na = 'file'\nb = 'file'\nc = 'file'\n";
    for (name, text) in [("flyway.conf", conf), ("flyway.toml", toml)] {
        let db = sqlite::Database::new();
        let job = flyway(&db)
            .env("FLYWAY_PLACEHOLDERS_B", "variable")
            .env("FLYWAY_PLACEHOLDERS_C", "variable");
        job.put(name, text);
        job.put("more/V2__b.sql", note("${a} ${b} ${c} ${flyway:table}"));
        job.succeeds("-placeholders.c=argument migrate");
        assert_eq!(notes(&db), "a file variable argument flyway_schema_history");
    }
}

#[test]
fn what_is_not_supported_is_refused_by_name() {
    let db = sqlite::Database::new();
    let job = flyway(&db);
    job.fails("-sqlMigrationPrefix=M migrate")
        .says("sqlMigrationPrefix");
    job.env("FLYWAY_CHERRY_PICK", "1")
        .fails("migrate")
        .says("FLYWAY_CHERRY_PICK");
    job.fails("-locations=classpath:db migrate")
        .says("classpath:db");
    job.start("clean").exits(2).says("clean");
    assert!(db.all_tables().is_empty());
}

#[test]
fn postgres_url_with_schemas_and_a_table() {
    let db = postgres::Database::new();
    let url = format!("jdbc:postgresql://127.0.0.1:{}/{}", db.port(), db.name());
    let job = files()
        .env("FLYWAY_URL", url)
        .env("FLYWAY_USER", postgres::USER);
    job.succeeds("-schemas=App,audit -table=versions migrate validate");
    assert_eq!(db.sql("SELECT s FROM \"App\".log"), "a");
    assert_eq!(db.sql("SELECT max(version) FROM \"App\".versions"), "1.1");
    assert_eq!(db.sql("SELECT to_regnamespace('audit')"), "audit");
}

#[test]
fn mysql_url_with_a_password_that_stays_secret() {
    let db = mysql::Database::new();
    let user = db.create_user("IDENTIFIED BY 'p&ss/w0rd'", "ALL");
    let url = format!(
        "jdbc:mysql://127.0.0.1:{}/{}?useUnicode=true",
        db.server.port(),
        db.name
    );
    let job = files().env("FLYWAY_URL", url).env("FLYWAY_USER", user);
    job.fails("-password=wr0ng migrate").never_says("wr0ng");
    job.succeeds("-X -password=p&ss/w0rd migrate")
        .never_says("w0rd");
    assert_eq!(notes(&db), "a");
}

#[test]
fn toml_files_are_merged_before_the_environment_is_chosen() {
    let [usual, chosen] = [(); 2].map(|()| sqlite::Database::new());
    let job = files();
    job.put("sql/V2__b.sql", note("${a}"));
    let [usual_path, chosen_path] = [&usual, &chosen].map(|db| db.path().display().to_string());
    job.put(
        "flyway.toml",
        format!(
            "[environments.default]\nurl = 'jdbc:sqlite:{usual_path}'\n\
             [environments.dev]\nurl = 'jdbc:sqlite:{chosen_path}'\nflyway.placeholders.a = 'environment'\n"
        ),
    );
    job.put(
        "flyway.user.toml",
        "[flyway]\nenvironment = 'dev'\nplaceholders.a = 'user'\n[environments.other]\n",
    );
    job.succeeds("migrate");
    assert_eq!(
        (usual.tables(), notes(&chosen)),
        ("".into(), "a environment".into())
    );
}

#[test]
fn named_file_of_settings_hides_the_usual_one_of_the_other_format() {
    let db = sqlite::Database::new();
    let job = flyway(&db);
    job.put("flyway.toml", "[flyway]\ntable = 'from_toml'\n");
    job.put("other.conf", "flyway.target: 1\n");
    job.succeeds("-configFiles=other.conf migrate");
    assert_eq!(history(&db, "version"), "1");
}

#[test]
fn misnamed_file_fails_when_names_are_validated() {
    let db = sqlite::Database::new();
    let job = flyway(&db).env("FLYWAY_VALIDATE_MIGRATION_NAMING", "true");
    job.put("sql/afterMigrateError.sql", "SELECT 1;");
    job.succeeds("migrate");
    job.put("sql/V2_b.sql", note("b"));
    job.fails("migrate").says("V2_b.sql");
}

#[test]
fn repair_makes_a_half_run_file_start_again() {
    let db = mysql::Database::new();
    let job = files().env("DB_URL", db.url());
    job.put(
        "sql/V2__b.sql",
        "CREATE TABLE b (id int); CREATE TABLE c (id nope);",
    );
    job.fails("migrate");
    db.sql("DROP TABLE b");
    job.put(
        "sql/V2__b.sql",
        "CREATE TABLE b (id int); CREATE TABLE c (id int);",
    );
    job.succeeds("repair migrate validate")
        .says("from its start");
    assert_eq!((db.tables(), notes(&db)), ("b c log".into(), "a".into()));
}

#[test]
fn any_object_in_any_of_the_schemas_calls_for_a_baseline() {
    for object in ["TABLE two.t ()", "SEQUENCE one.s", "TYPE one.e AS ENUM ()"] {
        let db = postgres::Database::new();
        db.sql(&format!(
            "CREATE SCHEMA one; CREATE SCHEMA two; CREATE {object}"
        ));
        let url = format!("jdbc:postgresql://127.0.0.1:{}/{}", db.port(), db.name());
        let job = files()
            .env("FLYWAY_URL", url)
            .env("FLYWAY_USER", postgres::USER);
        job.succeeds("-schemas=one,two -baselineOnMigrate=true -baselineVersion=2 migrate");
        assert_eq!(
            db.sql("SELECT type FROM one.flyway_schema_history"),
            "BASELINE"
        );
    }
}
