//! The options that change what the tools compare and how they plan.

use crate::schema::{Applied, Comparison, Description, Format, Proposal, Squash, Tools, Wanted};
use crate::{Error, Migrations, Version};

#[derive(Clone, Copy, Default)]
pub(in crate::schema) struct Options {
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

/// The schema tools with further options. [`Tools::with_options`] makes one.
#[derive(Clone)]
pub struct ToolsWithOptions {
    tools: Tools,
    options: Options,
}

impl Tools {
    /// The same tools, ready to take the options that change what is compared and how it is planned.
    pub fn with_options(self) -> ToolsWithOptions {
        ToolsWithOptions {
            tools: self,
            options: Options::default(),
        }
    }
}

impl ToolsWithOptions {
    /// Whether owners, grants and default privileges are compared, planned and dumped. PostgreSQL only.
    #[must_use]
    pub fn privileges(mut self, privileges: bool) -> Self {
        self.options.privileges = privileges;
        self
    }

    /// Whether plans use the recipes that spare a busy table. Such a plan takes several transactions. PostgreSQL only.
    #[must_use]
    pub fn online(mut self, online: bool) -> Self {
        self.options.online = online;
        self
    }

    /// As [`Tools::inspect`].
    pub async fn inspect(&self, format: Format) -> Result<Description, Error> {
        self.tools.inspect_with(format, self.options).await
    }

    /// As [`Tools::diff`].
    pub async fn diff(
        &self,
        migrations: Option<&Migrations>,
        wanted: &Wanted,
    ) -> Result<Proposal, Error> {
        self.tools.diff_with(migrations, wanted, self.options).await
    }

    /// As [`Tools::drift`].
    pub async fn drift(
        &self,
        migrations: &Migrations,
    ) -> Result<(Comparison, Option<Version>), Error> {
        self.tools.drift_with(migrations, self.options).await
    }

    /// As [`Tools::apply`].
    pub async fn apply(&self, wanted: &Wanted, allow_destructive: bool) -> Result<Applied, Error> {
        self.tools
            .apply_with(wanted, allow_destructive, self.options)
            .await
    }

    /// As [`Tools::squash`].
    pub async fn squash(&self, migrations: &Migrations, version: Version) -> Result<Squash, Error> {
        self.tools
            .squash_with(migrations, version, self.options)
            .await
    }
}
