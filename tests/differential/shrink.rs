//! Cuts a case down to what its difference needs.

use std::path::Path;

use crate::case::{Case, Disturbance, Route};
use crate::file::Statement;
use crate::servers::Server;
use crate::verdict::{self, Difference, Verdict};

pub fn shrink(
    server: &mut dyn Server,
    binary: &Path,
    case: Case,
    difference: Difference,
) -> (Case, Difference) {
    let mut shrinker = Shrinker {
        server,
        binary,
        case,
        difference,
    };
    if shrinker.case.disturbance != Disturbance::None {
        shrinker.attempt(|case| case.disturbance = Disturbance::None);
    }
    if shrinker.case.route != Route::Direct {
        shrinker.attempt(|case| case.route = Route::Direct);
    }
    for file in (0..shrinker.case.files.len()).rev() {
        if shrinker.case.files.len() > 1 {
            shrinker.attempt(|case| drop(case.files.remove(file)));
        }
    }
    for file in (0..shrinker.case.files.len()).rev() {
        // A BEGIN can only go together with its COMMIT.
        for groups in [1, 2] {
            shrinker.remove_statements(file, groups);
        }
    }
    (shrinker.case, shrinker.difference)
}

struct Shrinker<'a> {
    server: &'a mut dyn Server,
    binary: &'a Path,
    case: Case,
    difference: Difference,
}

impl Shrinker<'_> {
    /// Tries to do without each run of so many groups. A group is statements that need each other.
    fn remove_statements(&mut self, file: usize, groups: usize) {
        for start in (0..self.case.files[file].statements.len()).rev() {
            let statements = &self.case.files[file].statements;
            if start > 0
                && statements
                    .get(start - 1)
                    .is_none_or(|previous| previous.needs_next)
            {
                continue;
            }
            let mut ends = (start..statements.len()).filter(|&index| !statements[index].needs_next);
            let Some(end) = ends.nth(groups - 1) else {
                continue;
            };
            let is_balanced = statements[start..=end]
                .iter()
                .map(Statement::nesting)
                .sum::<i32>()
                == 0;
            if is_balanced && end - start + 1 < statements.len() {
                self.attempt(|case| drop(case.files[file].statements.drain(start..=end)));
            }
        }
    }

    fn attempt(&mut self, change: impl FnOnce(&mut Case)) {
        let mut smaller = self.case.clone();
        change(&mut smaller);
        if let Verdict::Unexplained(difference) = verdict::judge(self.server, &smaller, self.binary)
            && difference.is_like(&self.difference)
        {
            self.case = smaller;
            self.difference = difference;
        }
    }
}
