//! The rules: their names, what each warns of, and the safe way.

use crate::sql::Dialect;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::schema) enum Rule {
    DropSchema,
    DropTable,
    DropColumn,
    DeleteRows,
    DropObject,
    RenameTable,
    RenameColumn,
    ChangeType,
    RequiredColumn,
    SetNotNull,
    BlockingIndex,
    BlockingConstraint,
    BlockingUnique,
    TableRewrite,
}

pub(super) const NAMES: [(Rule, &str); 14] = [
    (Rule::DropSchema, "drop-schema"),
    (Rule::DropTable, "drop-table"),
    (Rule::DropColumn, "drop-column"),
    (Rule::DeleteRows, "delete-rows"),
    (Rule::DropObject, "drop-object"),
    (Rule::RenameTable, "rename-table"),
    (Rule::RenameColumn, "rename-column"),
    (Rule::ChangeType, "change-type"),
    (Rule::RequiredColumn, "required-column"),
    (Rule::SetNotNull, "set-not-null"),
    (Rule::BlockingIndex, "blocking-index"),
    (Rule::BlockingConstraint, "blocking-constraint"),
    (Rule::BlockingUnique, "blocking-unique"),
    (Rule::TableRewrite, "table-rewrite"),
];

impl Rule {
    pub fn name(self) -> &'static str {
        NAMES
            .iter()
            .find(|(rule, _)| *rule == self)
            .map_or("", |(_, name)| name)
    }

    pub fn message(self, subject: &str, dialect: Dialect) -> String {
        match self {
            Self::DropSchema | Self::DropTable | Self::DropColumn => {
                format!(
                    "dropping {subject} loses its data, and breaks a release that still uses it"
                )
            }
            Self::DeleteRows => format!("this removes every row or value in {subject}"),
            Self::DropObject => format!("removing {subject} breaks a release that still uses it"),
            Self::RenameTable | Self::RenameColumn => {
                format!("renaming {subject} breaks a release that still uses the old name")
            }
            Self::ChangeType => {
                let blocks = dialect
                    .lint()
                    .type_change_blocks()
                    .map(|text| format!("{text}, "))
                    .unwrap_or_default();
                format!(
                    "changing the type of {subject} can {blocks}lose data, and break the running release"
                )
            }
            Self::RequiredColumn => {
                format!(
                    "{subject} is NOT NULL without a default, so the running release's inserts will fail"
                )
            }
            Self::SetNotNull if dialect.lint().set_not_null_blocks() => {
                format!("SET NOT NULL blocks reads and writes while all of {subject} is scanned")
            }
            Self::SetNotNull => {
                format!("making {subject} NOT NULL breaks a release that still leaves it empty")
            }
            Self::BlockingIndex => {
                format!("writes to {subject} are blocked until the index is built")
            }
            Self::BlockingConstraint => {
                format!("{subject} stays locked while every row is checked")
            }
            Self::BlockingUnique => {
                format!("reads and writes of {subject} are blocked until the index is built")
            }
            Self::TableRewrite => {
                format!("this rewrites all of {subject}, which is locked meanwhile")
            }
        }
    }

    pub fn recipe(self, dialect: Dialect) -> &'static str {
        match self {
            Self::DropSchema | Self::DropTable | Self::DropColumn => {
                "first release code that no longer uses it, and keep a copy of the data; drop it in a later release."
            }
            Self::DeleteRows => {
                "keep a copy, and delete only what is no longer needed, with a WHERE clause."
            }
            Self::DropObject => {
                "first release code that no longer uses it; remove it in a later release."
            }
            Self::RenameTable => {
                "create a view with the old name in the same file, and drop the view once no release uses it."
            }
            Self::RenameColumn | Self::ChangeType => {
                "add a new column, write to both, backfill it, move reads over, and drop the old one in a later release."
            }
            Self::RequiredColumn => {
                "give it a default; or add it as nullable, backfill it, and constrain it later."
            }
            Self::SetNotNull if dialect.lint().set_not_null_blocks() => {
                "add CHECK (column IS NOT NULL) NOT VALID; in a later file, VALIDATE CONSTRAINT and then SET NOT NULL."
            }
            Self::SetNotNull => {
                "first release code that always fills it, and backfill it; constrain it later."
            }
            Self::BlockingIndex => {
                "use CREATE INDEX CONCURRENTLY or REINDEX ... CONCURRENTLY, outside any BEGIN and COMMIT of the file's."
            }
            Self::BlockingConstraint => {
                "add the constraint as NOT VALID, and run VALIDATE CONSTRAINT in a later file."
            }
            Self::BlockingUnique => {
                "CREATE UNIQUE INDEX CONCURRENTLY, and then add the constraint with USING INDEX."
            }
            Self::TableRewrite => {
                "add a column as nullable, then set its default and backfill it in batches; \
                 do any other rewrite outside the deploy."
            }
        }
    }
}
