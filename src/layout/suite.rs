//! What every layout must do. Each case runs for all of `Layout::ALL`.

use super::{Layout, MissingDown, UnknownLayout};
use crate::database::suite::support;
use crate::database::suite::support::database::TestDatabase;
use crate::source::Memory;
use crate::sql::Dialect;
use crate::{Direction, Error, Goal, Migrations, Migrator, Refusal, Version};

fn can_revert(layout: Layout) -> bool {
    layout.rules().missing_down() != MissingDown::ForwardOnly
}

/// For each version N, a migration that creates and drops the table `tN`.
async fn directory(
    layout: Layout,
    versions: &[u64],
    create_table: impl Fn(&str) -> String,
) -> Migrations {
    let mut files = Vec::new();
    for version in versions {
        let table = format!("t{version}");
        let up = format!("{};\n", create_table(&table));
        files.extend(layout.files(
            &format!("{version:03}"),
            &table,
            &up,
            &format!("DROP TABLE {table};\n"),
        ));
    }
    Migrations::load(Memory::from_iter(files)).await.unwrap()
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
        let migrations = directory(layout, &[1000, 2, 999], create_table).await;
        assert_eq!(migrations.layout(), layout);
        let titles: Vec<_> = migrations
            .list()
            .iter()
            .map(|migration| &migration.up.as_ref().unwrap().title)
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
async fn refuses_to_share_a_directory_with_another_layout() {
    for first in Layout::ALL {
        for second in Layout::ALL.into_iter().filter(|&second| second != first) {
            let mut files = first.files("1", "a", "SELECT 1;", "SELECT 1;");
            files.extend(second.files("2", "b", "SELECT 1;", "SELECT 1;"));
            let error = Migrations::load(Memory::from_iter(files))
                .await
                .err()
                .unwrap();
            assert!(
                error.to_string().contains("mixes layouts"),
                "{first} and {second}: {error}"
            );
        }
    }
}

async fn keeps_its_version_table(layout: Layout, server: &dyn TestDatabase) {
    let migrations = directory(layout, &[1, 2, 3], |name| server.create_table(name)).await;
    let migrator = Migrator::new(server.url().parse().unwrap()).layout(layout);
    let version = async || migrator.version().await.unwrap().version.map(Version::get);
    assert_eq!(version().await, None, "{layout}");

    migrator.migrate(&migrations, Goal::UpBy(2)).await.unwrap();
    assert_eq!(version().await, Some(2), "{layout}");
    assert_eq!(
        migrator
            .migrate(&migrations, Goal::Up)
            .await
            .unwrap()
            .steps
            .len(),
        1,
        "{layout}"
    );

    let reverted = migrator.migrate(&migrations, Goal::DownBy(1)).await;
    if can_revert(layout) {
        assert_eq!(reverted.unwrap().mark.version, Version::new(2), "{layout}");
        assert_eq!(version().await, Some(2), "{layout}");
    } else {
        assert!(
            matches!(reverted, Err(Error::Refused(Refusal::Irreversible { .. }))),
            "{layout}"
        );
    }

    migrator
        .force(Version::new(1), Some(&migrations))
        .await
        .unwrap();
    assert_eq!(version().await, Some(1), "{layout}");
}

/// The layout's table must exist.
async fn its_table_is_not_misread(layout: Layout, server: &dyn TestDatabase) {
    let table = layout.version_table();
    let migrator = Migrator::new(server.url().parse().unwrap());
    for other in Layout::ALL
        .into_iter()
        .filter(|other| other.version_table().owner() != table.owner())
    {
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
