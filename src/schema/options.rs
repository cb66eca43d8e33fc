//! The options that change what the tools compare and how they plan.

use super::Tools;
use crate::Error;

#[derive(Clone, Copy, Default)]
pub(super) struct Options {
    pub privileges: bool,
    pub online: bool,
}

impl Options {
    /// Refuses what the database has no support for.
    pub fn check(self, tools: &Tools) -> Result<(), Error> {
        let driver = tools.migrator.target()?.driver();
        let dialect = driver.dialect();
        if self.privileges && !dialect.schema().reads_privileges() {
            return Err(Error::Settings(format!(
                "--privileges is not supported for {driver}; leave it out, and write grants by hand"
            )));
        }
        if self.online && dialect.schema().online().is_none() {
            return Err(Error::Settings(format!(
                "--online is not supported for {driver}; leave it out, and check the plan with `lint`"
            )));
        }
        Ok(())
    }
}

impl Tools {
    /// Whether owners, grants and default privileges are compared, planned and dumped. PostgreSQL only.
    #[must_use]
    pub fn privileges(mut self, privileges: bool) -> Self {
        self.options.privileges = privileges;
        self
    }

    /// Whether plans use the recipes that spare a busy table. PostgreSQL and MySQL only.
    #[must_use]
    pub fn online(mut self, online: bool) -> Self {
        self.options.online = online;
        self
    }
}
