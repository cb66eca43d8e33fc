//! The splitter never panics, each statement stands in the text where it says, and how the text arrives changes nothing.

#![no_main]

use dunlin::Driver::{ClickHouse, MySql, Postgres, Sqlite};
use dunlin::fuzzing::split;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let text = &*String::from_utf8_lossy(bytes);
    let characters: Vec<_> = text.split_inclusive(|_| true).collect();
    for driver in [Postgres, MySql, ClickHouse, Sqlite] {
        let whole = split(&[text], driver);
        assert_eq!(whole, split(&characters, driver), "{driver}: {text:?}");
        for (line, column, statement) in whole.unwrap_or_default().0 {
            let rest: String = text
                .split_inclusive('\n')
                .skip(line - 1)
                .flat_map(str::chars)
                .skip(column - 1)
                .collect();
            assert!(
                !statement.is_empty() && rest.starts_with(&statement),
                "{driver}: {text:?}"
            );
        }
    }
});
