//! What a run left, as the server's own dump program prints it.

#[derive(Clone, Default, PartialEq)]
pub struct Dump {
    /// Definitions and the state of sequences, in the dump's order.
    schema: Vec<String>,
    /// Sorted, because a table's rows have no order.
    rows: Vec<String>,
}

impl Dump {
    pub fn parse(text: &str) -> Self {
        let mut dump = Self::default();
        let mut copied_table = None;
        for line in text.split('\n') {
            if line == "\\." {
                copied_table = None;
            } else if let Some(table) = copied_table {
                dump.rows.push(format!("{table}: {line}"));
            } else if let Some(rest) = line.strip_prefix("COPY ") {
                copied_table = rest.split(' ').next();
            } else if line.starts_with("INSERT INTO ") {
                dump.rows.push(line.to_owned());
            } else if !is_noise(line) {
                dump.schema.push(line.to_owned());
            }
        }
        dump.rows.sort();
        dump
    }

    /// The same, with every number from 7000000 to 7099999 as `#`.
    pub fn without_sequence_values(&self) -> Self {
        let mask = |lines: &[String]| {
            lines
                .iter()
                .map(|line| mask_sequence_values(line))
                .collect::<Vec<_>>()
        };
        let mut rows = mask(&self.rows);
        rows.sort();
        Self {
            schema: mask(&self.schema),
            rows,
        }
    }

    /// The lines that only one of the two has.
    pub fn diff(&self, dunlins: &Self) -> String {
        let mut only_dunlins: Vec<_> = dunlins.schema.iter().chain(&dunlins.rows).collect();
        let mut text = String::new();
        for line in self.schema.iter().chain(&self.rows) {
            match only_dunlins.iter().position(|other| *other == line) {
                Some(index) => drop(only_dunlins.remove(index)),
                None => text += &format!("  reference only: {line}\n"),
            }
        }
        for line in only_dunlins {
            text += &format!("  Dunlin only:    {line}\n");
        }
        if text.is_empty() && self != dunlins {
            text += "  the dumps have the same lines in another order\n";
        }
        text
    }
}

fn is_noise(line: &str) -> bool {
    // pg_dump's `\restrict` has a random key.
    line.is_empty()
        || line.starts_with("--")
        || line.starts_with("\\restrict")
        || line.starts_with("\\unrestrict")
}

fn mask_sequence_values(line: &str) -> String {
    let mut masked = Vec::new();
    for run in line
        .as_bytes()
        .chunk_by(|left, right| left.is_ascii_digit() == right.is_ascii_digit())
    {
        let is_sequence_value = run.len() == 7 && run.starts_with(b"70");
        masked.extend(if is_sequence_value { b"#" } else { run });
    }
    String::from_utf8_lossy(&masked).into_owned()
}
