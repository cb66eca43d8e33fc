//! Drafts a plan. A rename or a detached partition changes more than its statement says, so those are run on a scratch
//! database first, and the rest is planned from what they leave.

use super::Origin;
use crate::Error;
use crate::run::Direct;
use crate::schema::hazard::Hazard;
use crate::schema::model::{Catalog, Id};
use crate::schema::plan::{Phase, Step, plan};
use crate::schema::scratch::{Scratch, ScratchServer};
use crate::schema::script::Script;

/// A plan in the making.
pub(in crate::schema) struct Draft<'a> {
    origin: Origin<'a>,
    /// Has the schema of `origin`, and then `steps`. It is built when it is first needed.
    scratch: Option<Scratch>,
    steps: Vec<Step>,
    /// The schema after `steps`.
    pub catalog: Catalog,
}

pub(in crate::schema) struct Drafted {
    pub script: Script,
    /// The same without the owners and grants that it only keeps, whose roles another server may lack.
    pub portable: Script,
    /// Whether the plan is a plain one that `--online` would improve or flag.
    pub blocks: bool,
    /// The scratch database that the draft was given, if nothing has been run on it.
    pub unused: Option<Scratch>,
}

impl<'a> Draft<'a> {
    pub fn new(origin: Origin<'a>, scratch: Option<Scratch>, catalog: Catalog) -> Self {
        Self {
            origin,
            scratch,
            steps: Vec::new(),
            catalog,
        }
    }

    async fn scratch(&mut self, server: &mut ScratchServer) -> Result<&mut Scratch, Error> {
        let scratch = match self.scratch.take() {
            Some(scratch) => scratch,
            None => server.build(self.origin).await?,
        };
        Ok(self.scratch.insert(scratch))
    }

    async fn run(&mut self, server: &mut ScratchServer, steps: Vec<Step>) -> Result<(), Error> {
        let sql = Script::of(&steps, server.dialect).sql;
        if sql.is_empty() {
            return Ok(());
        }
        let scratch = self.scratch(server).await?;
        scratch.run("the start of the plan", &sql).await?;
        let mut catalog = server.tools.filtered(scratch.read().await?)?;
        // A copy is built without privileges, unless they are compared.
        if matches!(self.origin, Origin::Copy(_)) && !server.tools.options.privileges {
            catalog.copy_privileges(&self.catalog);
        }
        self.catalog = catalog;
        self.steps.extend(steps);
        Ok(())
    }

    /// Makes the renames that the user asked for.
    pub async fn rename(
        &mut self,
        server: &mut ScratchServer,
        renames: &[(Id, Id)],
    ) -> Result<(), Error> {
        let mut step = Step::given(server.rename_statements(renames));
        if server.tools.options.online {
            step.hazards.push(Hazard::Caution(
                "no online recipe for a rename: it breaks a release that still uses the old name. \
                 Add the new name beside the old, write to both, backfill it, move reads over, and drop the old one later."
                    .into(),
            ));
        }
        self.run(server, vec![step]).await
    }

    /// Makes the renames that can have no other meaning.
    pub async fn infer_renames(
        &mut self,
        server: &mut ScratchServer,
        goal: &Catalog,
    ) -> Result<(), Error> {
        let statements = server.dialect.schema().infer_renames(&self.catalog, goal);
        self.run(server, vec![Step::given(statements)]).await
    }

    /// Plans the rest of the way to `goal`.
    pub async fn finish(
        mut self,
        server: &mut ScratchServer,
        goal: &Catalog,
    ) -> Result<Drafted, Error> {
        let renames = self.steps.len();
        let moves = server.dialect.schema().moves(&self.catalog, goal);
        let has_moves = !moves.detach.is_empty() || !moves.attach.is_empty();
        self.run(server, moves.detach).await?;
        let mut goal = goal.clone();
        if !moves.attach.is_empty() {
            // Before a table is attached, it must be what it would be if it were detached from the goal.
            let mut detached = Draft::new(Origin::Copy(&goal), None, goal.clone());
            let detaching = vec![Step::given(moves.detach_in_goal)];
            detached.run(server, detaching).await?;
            goal = detached.catalog;
        }
        if has_moves {
            self.infer_renames(server, &goal).await?;
            server.align(&mut goal, &self.catalog).await?;
        }
        let mut is_unused = self.steps.is_empty();
        let mut steps = self.steps.split_off(renames);
        steps.extend(plan(&self.catalog, &goal)?);
        steps.extend(moves.attach);
        let mut blocks = false;
        match server.dialect.schema().online() {
            Some(online) if server.tools.options.online && !steps.is_empty() => {
                let old = self.catalog.clone();
                let rewriting = async |database: &mut Direct| {
                    online.rewrite(database, &old, &goal, &steps).await
                };
                steps = self.scratch(server).await?.with(rewriting).await?;
                is_unused = false;
            }
            Some(online) => blocks = online.blocks(&self.catalog, &goal, &steps),
            None => {}
        }
        if steps.iter().any(|step| step.phase == Phase::Before) {
            for rename in &mut self.steps {
                rename.phase = Phase::Before;
            }
        }
        steps.splice(..0, self.steps);
        let script = Script::of(&steps, server.dialect);
        if !server.tools.options.privileges {
            for step in &mut steps {
                step.statements.drain(..step.privilege_statements);
            }
        }
        Ok(Drafted {
            script,
            blocks,
            portable: Script::of(&steps, server.dialect),
            unused: self.scratch.filter(|_| is_unused),
        })
    }
}
