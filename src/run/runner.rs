//! Runs tasks one after another in a session, and keeps what must outlive a lost connection.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::attempt::Attempt;
use super::carry::Carry;
use super::failure::unrecorded_loss;
use super::session::Session;
use super::task::Task;
use crate::database::Fault;
use crate::migration::{HOOK, Script};
use crate::plan::Start;
use crate::sql::Statement;
use crate::state::StepKind;
use crate::{Error, Event, Step};

#[derive(Default)]
pub(super) struct Runner {
    pub carry: Carry,
    /// The recorded files that have run, each with the time that it took.
    pub finished: Vec<(Step, Duration)>,
    /// The settings that the before files have made, which hold for every file.
    hook_settings: Vec<Statement>,
    /// The last file, if it may have changed the session.
    unsettled: Option<Arc<Script>>,
}

impl Runner {
    /// `resumes` says that part of the file is applied. Only the run's last file waits for its commit to reach the disk:
    /// a crash before then can lose only the most recent files, each together with its record.
    pub async fn run(
        &mut self,
        session: &mut Session<'_>,
        task: &Task,
        start: Start,
        resumes: bool,
        is_last: bool,
    ) -> Result<(), Fault> {
        let migrator = session.migrator;
        if migrator.stop.is_requested() {
            let mark = Some(session.journal.mark());
            return Err(Error::Stopped { mark }.into());
        }
        self.reset_session(session).await?;
        migrator.events.emit(Event::Started {
            step: task.step.clone(),
            resumes_at: resumes.then_some(start.at + 1),
        });
        let result = self.attempt(session, task, start, is_last).await;
        if let Err(Fault::Unavailable(cause)) = &result {
            let is_atomic = task.script.is_atomic(session.database.capabilities().pace);
            if migrator.options.versioned && !session.journal.keeps_history() && !is_atomic {
                return Err(unrecorded_loss(&task.step, cause, session.journal.mark()).into());
            }
            self.carry
                .interrupt(&task.step, &task.script, session.state());
            self.unsettled = Some(Arc::clone(&task.script));
        }
        result
    }

    async fn attempt(
        &mut self,
        session: &mut Session<'_>,
        task: &Task,
        start: Start,
        is_last: bool,
    ) -> Result<(), Fault> {
        let started = Instant::now();
        let settings_before = session.state().settings;
        let settings = if task.files().iter().any(|file| file.step.kind.is_recorded()) {
            Attempt::new(session, task, start, is_last).run().await?
        } else {
            let unrecorded = session.journal.without_records();
            let journal = std::mem::replace(&mut session.journal, unrecorded);
            let result = Attempt::new(session, task, start, true).run().await;
            session.journal = journal;
            result?
        };
        // The files of a single transaction finish together.
        let duration = started.elapsed() / u32::try_from(task.files().len()).unwrap_or(u32::MAX);
        for Task { step, .. } in task.files() {
            if step.kind.is_recorded() {
                self.finished.push((step.clone(), duration));
            }
            let step = step.clone();
            session
                .migrator
                .events
                .emit(Event::Finished { step, duration });
        }
        session.finish_file().await?;

        let state = session.state();
        // The layout's own callbacks hand on no more than its files do.
        if task.step.kind == StepKind::Before && task.step.name == HOOK {
            self.hook_settings.extend(settings.iter().cloned());
        } else if !settings.is_empty() || state.settings != settings_before {
            self.unsettled = Some(Arc::clone(&task.script));
        }
        self.carry.finish(&task.step, &task.script, settings, state);
        for Task { step, script, .. } in task.files().iter().skip(1) {
            self.carry.finish(step, script, Vec::new(), session.state());
        }
        Ok(())
    }

    /// Undoes those of the last file's settings that the layout's tool lets no file hand on.
    async fn reset_session(&mut self, session: &mut Session<'_>) -> Result<(), Fault> {
        let Some(script) = &self.unsettled else {
            return Ok(());
        };
        let capabilities = session.database.capabilities();
        let rules = session.layout().rules();
        let reset = |settings: &[Statement]| {
            let database = capabilities.default_database.as_deref();
            rules.reset_session(capabilities.syntax.dialect, settings, database)
        };
        if !reset(&[]).is_empty() {
            let statements = script.statements().filter_map(Result::ok);
            let made: Vec<_> = statements
                .filter(|statement| statement.kind.is_session_only())
                .collect();
            let reset = Script::of_text(
                "the reset between files",
                &reset(&made),
                script.syntax_after,
            )?;
            let mut settings: Vec<_> = Arc::new(reset).statements().collect::<Result<_, _>>()?;
            settings.extend(self.hook_settings.iter().cloned());
            session.replay(&settings).await?;
            self.carry.note_settings(settings, session.state());
        }
        self.unsettled = None;
        Ok(())
    }
}
