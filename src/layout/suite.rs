//! What every layout must do. Each case runs for all of `Layout::ALL`.

use serde_json::json;

use super::{Layout, MissingDown, UnknownLayout};
use crate::database::suite::support;
use crate::database::suite::support::database::TestDatabase;
use crate::source::Memory;
use crate::sql::Dialect;
use crate::state::Listed;
use crate::{Direction, Error, Goal, Migrations, Migrator, Refusal, Target};

fn look_alike(found: Layout, layout: Layout) -> bool {
    found == layout || found.rules().look_alikes().contains(&layout)
}

fn can_revert(layout: Layout) -> bool {
    layout.rules().missing_down() != MissingDown::ForwardOnly
}

/// The files of migrations, each given as its version, its table and its SQL. Only drizzle-kit writes Drizzle's, so those
/// are made here.
fn files(layout: Layout, migrations: &[(u64, String, String)]) -> Vec<(String, String)> {
    let mut files = Vec::new();
    let mut journal = Vec::new();
    for (version, table, up) in migrations {
        let digits = format!("{version:04}");
        files.extend(layout.files(&digits, table, up, &format!("DROP TABLE {table};\n")));
        if layout == Layout::Drizzle {
            files.push((format!("{digits}_{table}.sql"), up.clone()));
            journal.push(json!({"when": version, "tag": format!("{digits}_{table}")}));
        }
    }
    if layout == Layout::Drizzle {
        journal.sort_by_key(|entry| entry["when"].as_u64());
        let text = json!({"entries": journal}).to_string();
        files.push(("meta/_journal.json".into(), text));
    }
    files
}

/// For each version N, a migration that creates and drops the table `tN`.
fn tables(
    layout: Layout,
    versions: &[u64],
    create_table: impl Fn(&str) -> String,
) -> Vec<(String, String)> {
    let migration = |&version: &u64| {
        let table = format!("t{version}");
        let up = format!("{};\n", create_table(&table));
        (version, table, up)
    };
    files(layout, &versions.iter().map(migration).collect::<Vec<_>>())
}

async fn directory(
    layout: Layout,
    versions: &[u64],
    create_table: impl Fn(&str) -> String,
) -> Migrations {
    let files = Memory::from_iter(tables(layout, versions, create_table));
    Migrations::loader(files)
        .layout(layout)
        .load()
        .await
        .unwrap()
}

fn create_table(name: &str) -> String {
    format!("CREATE TABLE {name} (id int)")
}

#[test]
fn is_known_by_its_name() {
    for layout in Layout::ALL {
        assert_eq!(layout.to_string().parse(), Ok(layout));
        assert!(
            UnknownLayout.to_string().contains(&layout.to_string()),
            "{layout}"
        );
    }
}

#[tokio::test]
async fn recognises_and_orders_the_files_that_it_writes() {
    for layout in Layout::ALL {
        let files = Memory::from_iter(tables(layout, &[1000, 2, 999], create_table));
        let found = Migrations::load(files).await.unwrap().layout();
        assert!(look_alike(found, layout), "{layout} is taken for {found}");
        let migrations = directory(layout, &[1000, 2, 999], create_table).await;
        assert_eq!(migrations.layout(), layout);
        let titles: Vec<_> = migrations
            .list()
            .iter()
            .map(|migration| &migration.up.as_ref().unwrap().title)
            .map(|title| title.rsplit('_').next().unwrap())
            .collect();
        assert_eq!(titles, ["t2", "t999", "t1000"], "{layout}");
        assert_eq!(migrations.warnings().count(), 0, "{layout}");
    }
}

#[tokio::test]
async fn gives_each_direction_only_its_own_statements() {
    for layout in Layout::ALL {
        let migrations = directory(layout, &[1], create_table).await;
        let migration = &migrations.list()[0];
        assert_eq!(migration.down.is_some(), can_revert(layout), "{layout}");
        for (direction, expected) in [
            (Direction::Up, "CREATE TABLE t1 (id int)"),
            (Direction::Down, "DROP TABLE t1"),
        ] {
            if let Some(file) = migration.file(direction) {
                let script = migrations
                    .script(&file.name, direction, Dialect::Postgres.into())
                    .await
                    .unwrap();
                let texts: Vec<_> = script
                    .statements()
                    .map(|statement| statement.unwrap().text.to_string())
                    .collect();
                assert_eq!(texts, [expected], "{layout}");
            }
        }
    }
}

#[tokio::test]
async fn never_leaves_out_another_layouts_migration_in_silence() {
    for first in Layout::ALL {
        for second in Layout::ALL.into_iter().filter(|&second| second != first) {
            let mut files = tables(first, &[1], create_table);
            files.extend(tables(second, &[2], create_table));
            match Migrations::load(Memory::from_iter(files)).await {
                Ok(migrations) => {
                    let warnings: String =
                        migrations.warnings().map(|one| one.to_string()).collect();
                    for table in ["t1", "t2"] {
                        let mut ups = migrations.list().iter().filter_map(|one| one.up.as_ref());
                        let runs = ups.any(|file| file.name.contains(table));
                        assert!(runs || warnings.contains(table), "{first} and {second}");
                    }
                }
                Err(error) => assert!(
                    error.to_string().contains("mixes layouts"),
                    "{first} and {second}: {error}"
                ),
            }
        }
    }
}

/// The values are those that the tools store for these files.
#[test]
fn has_its_tools_checksum() {
    let persons =
        "CREATE TABLE persons (\n    id int,\n    name varchar(255),\n    city varchar(255)\n);\n";
    let hello = "2cf24dba5fb0a30e26e83b2ac5b9e29e1b161e5c1fa7425e73043362938b9824";
    for (layout, text, expected) in [
        (Layout::Flyway, "abc\ndef efg\nxyz", "989464445"),
        (Layout::Flyway, "\u{feff}abc\r\ndef efg\rxyz\n", "989464445"),
        (Layout::Prisma, "hello", hello),
        (Layout::Drizzle, "hello", hello),
        (Layout::Refinery, persons, "2959965718684201605"),
        (
            Layout::Sqlx,
            "hello",
            "59e1748777448c69de6b800d7a33bbfb9ff1b463e44354c3553bcdb9c666fa90125a3c79f90397bdf5f6a13de828684f",
        ),
    ] {
        let row = Listed {
            name: "initial".into(),
            ..Listed::of_version(layout.version("1").unwrap())
        };
        let content = text.as_bytes().to_vec().into();
        let checksums = layout.version_table().checksums(&row, &content).unwrap();
        assert_eq!(checksums[0], expected, "{layout}");
    }
}

async fn keeps_its_version_table(layout: Layout, server: &dyn TestDatabase) {
    let migrations = directory(layout, &[1, 2, 3], |name| server.create_table(name)).await;
    let [first, second] = [0, 1].map(|at| Some(migrations.list()[at].version));
    let migrator = Migrator::new(server.url().parse().unwrap()).layout(layout);
    let version = async || migrator.version().await.unwrap().version;
    assert_eq!(version().await, None, "{layout}");

    migrator.migrate(&migrations, Goal::UpBy(2)).await.unwrap();
    assert_eq!(version().await, second, "{layout}");
    let report = migrator.migrate(&migrations, Goal::Up).await.unwrap();
    assert_eq!(report.steps.len(), 1, "{layout}");

    let reverted = migrator.migrate(&migrations, Goal::DownBy(1)).await;
    if can_revert(layout) {
        assert_eq!(reverted.unwrap().mark.version, second, "{layout}");
        assert_eq!(version().await, second, "{layout}");
    } else {
        assert!(
            matches!(reverted, Err(Error::Refused(Refusal::Irreversible { .. }))),
            "{layout}"
        );
    }

    migrator.force(first, Some(&migrations)).await.unwrap();
    assert_eq!(version().await, first, "{layout}");
}

/// The layout's table must exist.
async fn its_table_is_not_misread(layout: Layout, server: &dyn TestDatabase) {
    let table = layout.version_table();
    let migrator = Migrator::new(server.url().parse().unwrap());
    for other in Layout::ALL.into_iter().filter(|other| {
        let theirs = other.version_table();
        // In a schema of its own, a table of the same name is another table.
        let may_meet = theirs.own_schema() == table.own_schema();
        // dbmate's has only `version`, and users add columns, so it can be told only from the one that shares its name.
        let can_tell = *other != Layout::Dbmate || theirs.default_name() == table.default_name();
        theirs.owner() != table.owner() && may_meet && can_tell
    }) {
        let read = migrator
            .clone()
            .layout(other)
            .table(table.default_name())
            .version()
            .await;
        assert!(
            read.is_err(),
            "{other} reads the table of {layout} as {read:?}"
        );
    }
    // With no layout given, the answer is right or refused, and is never "no version".
    if let Ok(mark) = migrator.version().await {
        assert_eq!(
            mark,
            migrator.layout(layout).version().await.unwrap(),
            "{layout}"
        );
    }
}

/// Each layout gets a new database.
async fn on_server<Server: TestDatabase>(new_database: impl Fn() -> Server) {
    for layout in Layout::ALL {
        let server = new_database();
        let target: Target = server.url().parse().unwrap();
        if layout
            .version_table()
            .columns(target.driver().dialect())
            .is_none()
        {
            let refusal = Migrator::new(target)
                .layout(layout)
                .version()
                .await
                .unwrap_err();
            assert!(refusal.to_string().contains("its tool does not run there"));
            continue;
        }
        keeps_its_version_table(layout, &server).await;
        its_table_is_not_misread(layout, &server).await;
    }
}

#[cfg(feature = "postgres")]
#[tokio::test]
async fn keeps_its_own_table_on_postgres() {
    on_server(support::postgres::Database::new).await;
}

#[cfg(feature = "mysql")]
#[tokio::test]
async fn keeps_its_own_table_on_mysql() {
    on_server(support::mysql::Database::new).await;
}

#[cfg(feature = "clickhouse")]
#[tokio::test]
async fn keeps_its_own_table_on_clickhouse() {
    on_server(|| support::clickhouse::Database::new(support::clickhouse::Transport::Native)).await;
}

#[cfg(feature = "sqlite")]
#[tokio::test]
async fn keeps_its_own_table_on_sqlite() {
    on_server(support::sqlite::Database::new).await;
}
