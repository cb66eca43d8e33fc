//! A directory and the circumstances in which it runs, both chosen by a seed.

use std::fmt;

use crate::file::{File, Tool};
use crate::grammar;
use crate::random::Random;
use crate::servers::Engine;
use crate::support::relay::{Cut, Delivery};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Route {
    Direct,
    SessionPooler,
    TransactionPooler,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Disturbance {
    None,
    /// Another session has read the table `busy`, and keeps its lock for longer than `--ddl-lock-timeout`.
    HeldLock,
    /// Another session has written to `busy`, and commits as soon as it is in the way.
    UncommittedRow,
    DroppedConnection,
    Crash,
}

#[derive(Clone)]
pub struct Case {
    pub seed: u64,
    pub engine: Engine,
    pub tool: Tool,
    pub route: Route,
    pub disturbance: Disturbance,
    /// Where a dropped connection or a crash strikes.
    pub cut: Cut,
    /// Their versions count from 1.
    pub files: Vec<File>,
}

impl Case {
    pub fn generate(engine: Engine, seed: u64) -> Self {
        let mut random = Random::new(seed);
        let tool = random.weighted(&[
            (70, Tool::GolangMigrate),
            (18, Tool::Goose),
            (12, Tool::Dbmate),
        ]);
        let disturbance = choose_disturbance(engine, &mut random);
        let mut route = Route::Direct;
        if engine == Engine::Postgres && disturbance != Disturbance::Crash {
            route = random.weighted(&[
                (78, Route::Direct),
                (10, Route::SessionPooler),
                (12, Route::TransactionPooler),
            ]);
        }

        let mut tags = vec![engine.name(), tool.name()];
        if route == Route::Direct {
            tags.push("direct");
        }
        match disturbance {
            Disturbance::HeldLock | Disturbance::UncommittedRow => tags.push("contended"),
            Disturbance::DroppedConnection => tags.push("interrupted"),
            Disturbance::Crash => tags.extend(["interrupted", "crash"]),
            Disturbance::None => {}
        }
        let mut files = File::all_in(&grammar::directory(engine.grammar(), &tags, &mut random));
        if tool == Tool::GolangMigrate {
            // It wraps only SQLite's files, and `x-no-tx-wrap` counts for all of them.
            let unwrapped = engine != Engine::Sqlite || files.iter().any(|file| file.unwrapped);
            files.iter_mut().for_each(|file| file.unwrapped = unwrapped);
        }

        // The later the cut, the more of a session there is to lose.
        let file = random.below(files.len()).max(random.below(files.len()));
        let statements = &files[file].statements;
        let cut = Cut {
            statement: statements[random.below(statements.len())].text.clone(),
            messages_later: random.weighted(&[(5, 0), (3, 1), (1, 2), (1, 3)]),
            delivery: if random.percent(60) {
                Delivery::Whole
            } else {
                Delivery::Nothing
            },
        };
        Self {
            seed,
            engine,
            tool,
            route,
            disturbance,
            cut,
            files,
        }
    }

    pub fn setup(&self) -> Vec<&'static str> {
        let contents = self.files.iter().flat_map(|file| file.contents(self.tool));
        let mut text = String::from_utf8_lossy(&contents.collect::<Vec<_>>()).into_owned();
        if matches!(
            self.disturbance,
            Disturbance::HeldLock | Disturbance::UncommittedRow
        ) {
            text += " busy";
        }
        grammar::setup(self.engine.grammar(), &text)
    }

    pub fn has_no_tx_wrap(&self) -> bool {
        self.engine == Engine::Sqlite
            && self.tool == Tool::GolangMigrate
            && self.files.iter().any(|file| file.unwrapped)
    }
}

fn choose_disturbance(engine: Engine, random: &mut Random) -> Disturbance {
    use Disturbance::{Crash, DroppedConnection, HeldLock, None, UncommittedRow};
    match engine {
        Engine::Postgres => random.weighted(&[
            (60, None),
            (10, HeldLock),
            (12, UncommittedRow),
            (16, DroppedConnection),
            (2, Crash),
        ]),
        // These servers take seconds to start.
        Engine::MySql | Engine::MariaDb => random.weighted(&[
            (133, None),
            (10, HeldLock),
            (24, UncommittedRow),
            (32, DroppedConnection),
            (1, Crash),
        ]),
        Engine::Sqlite => random.weighted(&[(90, None), (5, HeldLock), (5, UncommittedRow)]),
    }
}

impl fmt::Display for Case {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{} seed {}: {}, {:?}",
            self.engine.name(),
            self.seed,
            self.tool.name(),
            self.route
        )?;
        if self.has_no_tx_wrap() {
            write!(f, ", x-no-tx-wrap")?;
        }
        match self.disturbance {
            Disturbance::None => writeln!(f)?,
            Disturbance::HeldLock | Disturbance::UncommittedRow => {
                writeln!(f, ", {:?}", self.disturbance)?
            }
            Disturbance::DroppedConnection | Disturbance::Crash => {
                writeln!(f, ", {:?} {}", self.disturbance, self.cut)?
            }
        }
        for (index, file) in self.files.iter().enumerate() {
            writeln!(f, "  {}", self.tool.file_name(index + 1))?;
            for line in printable(&file.contents(self.tool)).lines() {
                writeln!(f, "    {line}")?;
            }
        }
        Ok(())
    }
}

fn printable(bytes: &[u8]) -> String {
    let mut text = String::new();
    for chunk in bytes.utf8_chunks() {
        text += &chunk.valid().replace('\r', "\\x0d");
        text += &chunk.invalid().escape_ascii().to_string();
    }
    text
}
