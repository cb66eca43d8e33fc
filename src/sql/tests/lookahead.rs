use proptest::prelude::*;
use proptest::sample::select;

use crate::sql::lookahead::Lookahead;
use crate::sql::{Dialect, Lexer, Position};

const DIALECTS: &[Dialect] = &[
    Dialect::Postgres,
    Dialect::MySql,
    Dialect::Sqlite,
    Dialect::ClickHouse,
];

const FRAGMENTS: &[&str] = &[
    "'", "''", "E'", "\"", "`", "\\", "$a$", " AS ", "-- ", "/*", "*/", "\n", " ", "é", "x", ";",
];

fn fragment() -> impl Strategy<Value = String> {
    (select(FRAGMENTS), select(&[1_usize, 1, 1, 701][..]))
        .prop_map(|(fragment, times)| fragment.repeat(times))
}

proptest! {
    #![proptest_config(crate::seeded::cases(300))]

    /// If the lookahead missed an end, a long but valid statement would be refused.
    #[test]
    fn forgetting_the_middle_of_long_tokens_misses_no_end(
        dialect in select(DIALECTS),
        fragments in prop::collection::vec(fragment(), 0..12),
    ) {
        let text = fragments.concat();
        let mut lookahead = Lookahead::new(dialect.into(), None, Position::START);
        let may_end = fragments.iter().any(|fragment| lookahead.push(fragment));
        if !may_end {
            let mut tokens = Lexer::new(&text, dialect.into());
            prop_assert_eq!(lookahead.finish().is_err(), tokens.clone().any(|token| token.is_unclosed()));
            prop_assert!(!tokens.any(|token| token.is(";")));
        }
    }
}
