//! An application that migrates its own database at start-up, from files compiled into it.
//!
//! Usage: embedded URL

use dunlin::{Goal, Migrations, Migrator};

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let url = std::env::args()
        .nth(1)
        .ok_or("give the database's URL, such as sqlite://app.db")?;

    let migrations = Migrations::load(dunlin::embed!("$CARGO_MANIFEST_DIR/migrations")).await?;
    let migrator = Migrator::new(url.parse()?).on_event(|event| eprintln!("{event:?}"));
    let report = migrator.migrate(&migrations, Goal::Up).await?;

    println!("applied {}, now at {}", report.steps.len(), report.mark);
    Ok(())
}
