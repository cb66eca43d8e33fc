//! The steps that the commands share: interpreting a wanted schema, drafting a plan, and proving it on scratch.

mod draft;
mod reprint;

use std::collections::BTreeSet;

pub(super) use self::draft::{Draft, Drafted};
use super::compare::{differences, listed};
use super::model::{Catalog, Id};
use super::plan::Step;
use super::scratch::{Scratch, ScratchServer};
use super::script::Script;
use super::{Wanted, rename};
use crate::run::Direct;
use crate::{Error, Migrations};

/// How a scratch database gets the schema that a plan starts from.
#[derive(Clone, Copy)]
pub(super) enum Origin<'a> {
    Files(&'a Migrations),
    Copy(&'a Catalog),
}

impl ScratchServer {
    pub async fn build(&mut self, origin: Origin<'_>) -> Result<Scratch, Error> {
        let mut scratch = self
            .scratch(if let Origin::Files(migrations) = origin {
                Some(migrations)
            } else {
                None
            })
            .await?;
        match origin {
            Origin::Files(migrations) => {
                scratch.replay(migrations, None).await?;
            }
            Origin::Copy(catalog) => {
                scratch
                    .run(
                        "the copy of the present schema",
                        &Script::building(catalog)?.sql,
                    )
                    .await?
            }
        }
        Ok(scratch)
    }

    /// The wanted schema, and the renames that lead from `old` towards it.
    pub async fn wanted_catalog(
        &mut self,
        origin: Origin<'_>,
        old: &Catalog,
        wanted: &Wanted,
    ) -> Result<(Catalog, Vec<(Id, Id)>), Error> {
        if self.tools.options.privileges && matches!(wanted, Wanted::Hcl { .. }) {
            return Err(Error::Settings(
                "HCL describes no privileges, so --privileges would revoke them all; give the wanted schema as SQL".into(),
            ));
        }
        let mut new = self.interpret(wanted, old).await?;
        let renames = rename::resolve(&self.tools.renames, old, &new)?;
        if matches!(wanted, Wanted::Hcl { .. }) && !renames.is_empty() {
            // What HCL cannot describe stays as it is, under the new names.
            let mut scratch = self.build(origin).await?;
            self.run_renames(&mut scratch, &self.rename_statements(&renames))
                .await?;
            new = self.interpret(wanted, &scratch.read().await?).await?;
        }
        if self.dialect.schema().has_schemas()
            && old.default_schema.is_empty() != new.default_schema.is_empty()
        {
            return Err(Error::Unfit(
                "unqualified names go to different schemas in the two databases.\nName the schema with DB_SCHEMA or search_path.".into(),
            ));
        }
        Ok((self.tools.filtered(new)?, renames))
    }

    async fn interpret(&mut self, wanted: &Wanted, old: &Catalog) -> Result<Catalog, Error> {
        match wanted {
            Wanted::Sql { file, text } => {
                let mut scratch = self.scratch(None).await?;
                scratch.run(file, text).await?;
                scratch.read().await
            }
            Wanted::Hcl { file, text } => {
                super::hcl::interpret(&mut self.scratch(None).await?, file, text, old).await
            }
            Wanted::Database(target) if target.driver().dialect() != self.dialect => {
                Err(Error::Settings(format!(
                    "the wanted schema is in {}, which is another kind of database",
                    target.driver()
                )))
            }
            Wanted::Database(target) => {
                let other = self.tools.migrator.for_other(target.clone());
                let catalog = Direct::around(&other, false, super::read).await?;
                Ok(catalog.comparing_privileges(self.tools.options.privileges))
            }
        }
    }

    fn rename_statements(&self, renames: &[(Id, Id)]) -> Vec<String> {
        renames
            .iter()
            .map(|(from, to)| self.dialect.schema().rename(from, to, self.dialect))
            .collect()
    }

    async fn run_renames(&self, scratch: &mut Scratch, statements: &[String]) -> Result<(), Error> {
        scratch
            .run(
                "the renaming",
                &Script::of(&[Step::given(statements.to_vec())], self.dialect).sql,
            )
            .await
    }

    /// Runs a script, and fails unless that gives `goal`.
    pub async fn prove(
        &mut self,
        scratch: &mut Scratch,
        what: &str,
        script: &Script,
        goal: &Catalog,
    ) -> Result<Catalog, Error> {
        let before = if self.tools.exclude.is_empty() {
            goal.emptied()
        } else {
            scratch.read().await?
        };
        scratch.run(what, &script.sql).await?;
        let whole = scratch.read().await?;
        let compared = self.tools.filtered(before.clone())?;
        // By name alone, since its table may have been renamed.
        let kept: BTreeSet<_> = whole.objects.keys().map(|id| (id.kind, &id.name)).collect();
        if let Some(lost) = before
            .objects
            .keys()
            .find(|id| !compared.has(id) && !kept.contains(&(id.kind, &id.name)))
        {
            return Err(Error::Unfit(format!(
                "{what} would take {} with it, which is excluded.\nNothing was changed. Put it in the wanted schema, or drop it first.",
                before.describe(lost)
            )));
        }
        let mut reached = self.tools.filtered(whole)?;
        self.align(&mut reached, goal).await?;
        match differences(&reached, goal).as_slice() {
            [] => Ok(reached),
            left => Err(Error::Unfit(format!(
                "{what} failed its proof: on a scratch database it leaves this undone:{}\n\
                 Nothing was changed. Write that part by hand, or leave it out with --exclude.",
                listed(left)
            ))),
        }
    }
}
