//! Dunlin beside its peers and the databases' own clients. `scripts/bench` runs it, and lists its arguments.

#[path = "../../tests/support/mod.rs"]
mod support;

mod apply;
mod directory;
mod measure;
mod proxy;
mod servers;
mod synthetic;
mod tools;

use std::path::Path;
use std::process::ExitCode;

use directory::Directory;
use servers::{Engine, Server};
use tools::Tool;

/// What the command line asks for.
#[derive(Default)]
struct Request {
    directories: Vec<(Engine, Directory)>,
    cases: Vec<fn()>,
}

fn main() -> ExitCode {
    let request = match parse(std::env::args().skip(1)) {
        Ok(request) => request,
        Err(why) => {
            eprintln!("error: {why}");
            return ExitCode::from(2);
        }
    };
    for (engine, directory) in &request.directories {
        on_directory(*engine, directory);
    }
    for case in request.cases {
        case();
    }
    if measure::has_dunlin_failed() {
        eprintln!("error: Dunlin failed in at least one of the tables above.");
        return ExitCode::FAILURE;
    }
    ExitCode::SUCCESS
}

fn parse(arguments: impl Iterator<Item = String>) -> Result<Request, String> {
    let mut request = Request::default();
    // Cargo adds `--bench`.
    let mut words: Vec<_> = arguments.filter(|word| word != "--bench").collect();
    if words.is_empty() {
        words.push("synthetic".into());
    }
    for word in words {
        if let Some((engine, path)) = word.split_once('=') {
            request
                .directories
                .push((engine.parse()?, Directory::read(Path::new(path))?));
        } else if word == "synthetic" {
            request
                .cases
                .extend(synthetic::CASES.iter().map(|(_, case)| case));
        } else if let Some((_, case)) = synthetic::CASES.iter().find(|(name, _)| *name == word) {
            request.cases.push(*case);
        } else {
            let names: Vec<_> = synthetic::CASES.iter().map(|(name, _)| *name).collect();
            return Err(format!(
                "{word} is not SERVER=DIRECTORY, synthetic, or one of {}.",
                names.join(", ")
            ));
        }
    }
    Ok(request)
}

fn on_directory(engine: Engine, directory: &Directory) {
    let server = Server::start(engine);
    let mut tools = Tool::migrators();
    tools.push(Tool::Client);
    let contenders = tools::prepare(&tools, directory);
    let title = format!(
        "{}, {} files, {}",
        directory.path.display(),
        directory.migrations.len(),
        server.version()
    );
    apply::nearby(&title, 7, &server, &contenders, |_| Ok(()));
    if engine != Engine::Sqlite {
        apply::far_away(&title, 3, &server, &contenders, |_| Ok(()));
    }
}
