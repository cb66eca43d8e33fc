//! `dump`, `inspect` and `load`: a database's schema as text, and back.

use super::model::{Catalog, Kind};
use super::script::{Script, comment_lines};
use super::{Tools, Uncompared, diagram, hcl, json, refuse_dirty, reworded};
use crate::run::Direct;
use crate::{Error, Mark, Migrations, Version};

const VERSION_LINE: &str = "-- Version: ";
const PRIVILEGES_LINE: &str = "-- With owners and privileges.\n";
const NO_PRIVILEGES_LINE: &str = "-- No owners or privileges: loaded objects get the defaults, so anyone may run a function. Use --privileges.\n";

/// A way to write a schema down.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// Statements that build it, and its version. [`Tools::load`] takes them.
    Sql,
    /// Atlas's language, for schemas, enums and tables.
    Hcl,
    /// JSON.
    Json,
    /// A Mermaid diagram of the tables and their keys.
    Mermaid,
}

/// A schema as text. The same schema always gives the same text.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Description {
    /// The text.
    pub text: String,
    /// The database's version.
    pub version: Option<Version>,
    /// What the database holds and the text does not.
    pub left_out: Vec<Uncompared>,
}

impl Description {
    /// Whether the header of a dump says that it was made with owners and privileges.
    pub fn has_privileges(sql: &str) -> bool {
        header(sql).any(|line| line == PRIVILEGES_LINE.trim_end())
    }

    /// Whether the header of a dump says that it was made without owners and privileges.
    pub fn lacks_privileges(sql: &str) -> bool {
        header(sql).any(|line| line == NO_PRIVILEGES_LINE.trim_end())
    }
}

fn header(sql: &str) -> impl Iterator<Item = &str> {
    sql.trim_start_matches('\u{feff}')
        .lines()
        .take_while(|line| line.starts_with("--"))
}

impl Tools {
    /// Describes the database's schema, without Dunlin's own tables. It creates nothing and takes no lock.
    pub async fn inspect(&self, format: Format) -> Result<Description, Error> {
        self.options.check(self)?;
        if self.options.privileges && format != Format::Sql {
            return Err(Error::Settings(
                "only SQL can describe privileges; use `schema dump`".into(),
            ));
        }
        let (catalog, mark) = self.snapshot().await?;
        let catalog = catalog.comparing_privileges(self.options.privileges);
        // A dump of a half-migrated schema would be loaded as a whole one.
        let version = if format == Format::Sql {
            refuse_dirty(mark)?
        } else {
            mark
        }
        .version;
        let mut catalog = self.filtered(catalog)?;
        let body = match format {
            Format::Sql => Script::building(&catalog)?.sql,
            Format::Hcl => hcl::describe(&mut catalog)?,
            Format::Json => json::describe(&catalog, version),
            Format::Mermaid => diagram::describe(&catalog),
        };
        let left_out = Uncompared::listed(&catalog.unsupported, catalog.dialect);
        // Owners and privileges differ between databases, and the text must not.
        let missing: Vec<_> = left_out
            .iter()
            .filter(|it| it.is_structure)
            .map(ToString::to_string)
            .collect();
        let text = match format {
            Format::Sql => {
                let version = version
                    .map(|version| format!("{VERSION_LINE}{version}\n"))
                    .unwrap_or_default();
                let privileges = if self.options.privileges {
                    PRIVILEGES_LINE
                } else if catalog.dialect.schema().reads_privileges() {
                    NO_PRIVILEGES_LINE
                } else {
                    ""
                };
                format!(
                    "-- A schema, dumped by Dunlin.\n{version}{privileges}{}\n{body}",
                    comment_lines("Left out", &missing)
                )
            }
            _ => body,
        };
        Ok(Description {
            text,
            version,
            left_out,
        })
    }

    /// Runs a dump in an empty database, under the lock, and records the dump's version, which it gives.
    /// A version table that lists the applied migrations gets those of `migrations` up to that version.
    pub async fn load(
        &self,
        file: &str,
        sql: &str,
        migrations: Option<&Migrations>,
    ) -> Result<Option<Version>, Error> {
        let version = header(sql)
            .find_map(|line| line.strip_prefix(VERSION_LINE))
            .map(
                |text| match migrations.and_then(|migrations| migrations.version(text.trim())) {
                    Some(version) => Ok(version),
                    None => text.trim().parse::<Version>(),
                },
            );
        let version = version
            .transpose()
            .map_err(|why| Error::Settings(format!("cannot read the version in {file}: {why}")))?;
        let loading = async |database: &mut Direct| {
            if sql.trim_start_matches('\u{feff}').trim().is_empty() {
                return Err(Error::Settings(format!(
                    "{file} is empty; dump the schema again"
                )));
            }
            let script = database.parse(file, sql).await?;
            database.lock().await?;
            let mark = database.mark().await?;
            refuse_content(
                file,
                &self.filtered(self.without_other_tenants(
                    super::read(database).await?,
                    &Catalog::new(database.dialect(), ""),
                )?)?,
                mark,
            )?;
            if self.migrator.is_dry_run() {
                return Ok(());
            }
            let advice =
                "Mend the cause, empty the database with `drop` if need be, and load again.";
            database
                .run(&script)
                .await
                .map_err(|error| reworded(error, "", advice))?;
            match version {
                Some(version) => database.baseline(version, migrations).await,
                None => Ok(()),
            }
        };
        Direct::around(&self.of(migrations).migrator, true, loading).await?;
        Ok(version)
    }

    /// The schema and the version that it belongs to.
    pub(super) async fn snapshot(&self) -> Result<(Catalog, Mark), Error> {
        let reading = async |database: &mut Direct| {
            let mark = database.mark().await?;
            let catalog = super::read(database).await?;
            match database.mark().await? == mark {
                true => Ok((catalog, mark)),
                false => Err(Error::Unfit(
                    "a migration ran while the schema was being read. Run again.".into(),
                )),
            }
        };
        Direct::around(&self.migrator, false, reading).await
    }
}

fn refuse_content(file: &str, catalog: &Catalog, mark: Mark) -> Result<(), Error> {
    // Hosts install extensions in every new database.
    let objects = catalog
        .objects
        .values()
        .filter(|object| object.parent.is_none() && object.id.kind != Kind::Extension)
        .filter(|object| !catalog.is_initial_change(object));
    let mut content: Vec<_> = objects.map(|object| catalog.describe(&object.id)).collect();
    content.extend(mark.version.map(|version| format!("version {version}")));
    if content.is_empty() {
        return Ok(());
    }
    Err(Error::Unfit(format!(
        "cannot load {file}: the database is not empty. It has {}.\nNothing was changed. Load into a new database.",
        crate::wording::list(&content)
    )))
}
