//! What a layout's own table says of a file: its name and its checksum, in the tool's form.

use std::sync::Arc;

use super::{File, Migrations, Script};
use crate::source::Content;
use crate::state::{Listed, RowKind};
use crate::{Error, Version};

impl Migrations {
    /// The row for a file, without its checksum. A file with no `version` is a repeatable one.
    pub(crate) fn bare_row(&self, version: Option<Version>, file: &File) -> Listed {
        let kind = if version.is_none() {
            RowKind::Repeatable
        } else if file.is_baseline {
            RowKind::Baseline
        } else if file.is_program {
            RowKind::Program
        } else {
            RowKind::Sql
        };
        Listed {
            kind,
            name: self.layout().version_table().row_name(&file.title),
            path: file.path.clone(),
            ..Listed::new(version.unwrap_or(Version::ZERO), &file.digits)
        }
    }

    /// The row for a file. With its `script`, the row describes the very text that runs.
    pub(crate) async fn row(
        &self,
        version: Option<Version>,
        file: &File,
        script: Option<&Arc<Script>>,
    ) -> Result<Listed, Error> {
        let mut row = self.bare_row(version, file);
        let checksums = match script {
            Some(script) => self.checksums_of(&row, file, script.content())?.into(),
            None => self.tool_checksums(version, file).await?,
        };
        row.checksum = checksums.first().cloned();
        // A file that is too large to hold is too large for one row.
        if let Some(script) = script.filter(|script| script.content().held().is_some())
            && self.layout().version_table().stores_statements()
        {
            for statement in script.statements() {
                row.statements.push(statement?.as_written().into());
            }
        }
        Ok(row)
    }

    /// The values that the layout's tool accepts as a file's checksum. There are none if it has no checksums.
    pub(crate) async fn tool_checksums(
        &self,
        version: Option<Version>,
        file: &File,
    ) -> Result<Arc<[String]>, Error> {
        let row = self.bare_row(version, file);
        let has_checksums = !self
            .checksums_of(&row, file, &Vec::new().into())?
            .is_empty();
        if !has_checksums || file.is_program || self.function(&file.name).is_some() {
            return Ok(Arc::default());
        }
        let mut known = self.cache.tool_checksums.lock().await;
        if let Some(checksums) = known.get(&file.name) {
            return Ok(Arc::clone(checksums));
        }
        let content = self.fetch(&file.name).await?;
        let checksums: Arc<[String]> = self.checksums_of(&row, file, &content)?.into();
        known.insert(file.name.clone(), Arc::clone(&checksums));
        Ok(checksums)
    }

    /// A repeatable file runs again when the value of one of its placeholders changes, so its checksum covers them.
    fn checksums_of(
        &self,
        row: &Listed,
        file: &File,
        content: &Content,
    ) -> Result<Vec<String>, Error> {
        let mut texts = vec![content.clone()];
        if row.kind == RowKind::Repeatable
            && !file.options.no_placeholders
            && let Some(text) = content.held().and_then(|bytes| str::from_utf8(bytes).ok())
        {
            texts.insert(
                0,
                self.variables().fill_placeholders(text).into_bytes().into(),
            );
        }
        let mut checksums = Vec::new();
        for text in &texts {
            let found = self.layout().version_table().checksums(row, text);
            checksums.extend(found.map_err(|cause| Error::Read {
                file: file.name.clone(),
                cause,
            })?);
        }
        Ok(checksums)
    }
}
