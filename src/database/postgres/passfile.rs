//! libpq's password file: lines of `host:port:database:user:password`, where `*` matches anything.

use secrecy::SecretString;

pub(super) fn password(path: &str, key: [&str; 4]) -> Option<SecretString> {
    find(&std::fs::read_to_string(path).ok()?, key).map(SecretString::from)
}

fn find(text: &str, key: [&str; 4]) -> Option<String> {
    let matches = |fields: &Vec<String>| {
        fields
            .iter()
            .zip(key)
            .all(|(field, wanted)| field == "*" || field == wanted)
    };
    text.lines()
        .map(fields)
        .filter(|fields| fields.len() >= 5)
        .find(matches)?
        .into_iter()
        .nth(4)
}

fn fields(line: &str) -> Vec<String> {
    let mut fields = vec![String::new()];
    let mut characters = line.chars();
    while let Some(c) = characters.next() {
        match fields.last_mut() {
            Some(field) if c == '\\' => field.extend(characters.next()),
            Some(field) if c != ':' => field.push(c),
            _ => fields.push(String::new()),
        }
    }
    fields
}

#[test]
fn first_matching_line_gives_the_password() {
    let text =
        "# comment\r\ndb:5432:other:app:no\r\n*:5432:*:app:a\\:b\\\\c\r\n*:*:*:*:fallback\r\n";
    assert_eq!(
        find(text, ["db", "5432", "shop", "app"]).as_deref(),
        Some("a:b\\c")
    );
    assert_eq!(
        find(text, ["db", "1", "shop", "app"]).as_deref(),
        Some("fallback")
    );
    assert_eq!(
        find("db:5432:shop:app", ["db", "5432", "shop", "app"]),
        None
    );
}
