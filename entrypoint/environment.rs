//! Variables, from the process and from files, in their order of precedence.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::{env, fs, io};

use crate::cli::arguments::Options;
use crate::cli::config_file::Config;
use crate::cli::dotenv;
use crate::cli::failure::Failure;

pub type Layer = HashMap<String, String>;

/// Highest precedence first. An empty variable counts as unset, and is not here.
#[derive(Clone, Default)]
pub struct Environment {
    layers: Vec<Layer>,
    empty: Vec<String>,
    /// The sections of a configuration file that is there, when none was chosen.
    pub unchosen: Option<String>,
}

/// Whether a fault in this variable is ours to report. Files of variables usually serve an application as well.
pub fn is_ours(name: &str) -> bool {
    name.contains("_DB_")
        || [
            "DB_",
            "DUNLIN_",
            "GOOSE_",
            "DATABASE_URL",
            "MIGRATIONS_DIR",
            "PG",
        ]
        .iter()
        .any(|start| name.starts_with(start))
}

impl Environment {
    pub fn load(options: &Options) -> Result<Self, Failure> {
        let mut environment = Self::default();
        environment.push(process()?);
        let named = options
            .env_file
            .clone()
            .or_else(|| environment.get("DUNLIN_ENV_FILE").map(PathBuf::from));
        if let Some((path, text)) = read(named, ".env")? {
            let layer = dotenv::parse(&text, |name| environment.get(name).map(str::to_owned));
            environment.push(
                layer.map_err(|problem| Failure::new(format!("{}, {problem}", path.display())))?,
            );
        }
        let option = |typed: &Option<String>, name: &str| {
            typed
                .clone()
                .or_else(|| environment.get(name).map(str::to_owned))
        };
        let prefix = option(&options.env_prefix, "DUNLIN_ENV_PREFIX");
        let section = option(&options.env, "DUNLIN_ENV")
            .or_else(|| option(&None, &format!("{}ENV", prefix.as_ref()?)));
        // Variables without the prefix belong to other programs, except in our own configuration file.
        for layer in environment.layers.iter_mut().filter(|_| prefix.is_some()) {
            layer.retain(|name, _| !names_database(name));
        }
        environment.add_config(options, section.as_deref())?;
        if let Some(prefix) = prefix {
            environment
                .layers
                .iter_mut()
                .for_each(|layer| strip(&prefix, layer));
        }
        Ok(environment)
    }

    fn add_config(&mut self, options: &Options, section: Option<&str>) -> Result<(), Failure> {
        const USUAL: &str = "environment.yaml";
        let named = options
            .config
            .clone()
            .or_else(|| self.get("DUNLIN_CONFIG").map(PathBuf::from));
        let is_named = named.is_some();
        let found = read(named, USUAL);
        let config = found.and_then(|found| {
            let parse = |(path, text): (PathBuf, String)| match Config::parse(&text) {
                Ok(config) => Ok((path, config)),
                Err(problem) => Err(Failure::new(format!("{}, {problem}", path.display()))),
            };
            found.map(parse).transpose()
        });
        match (config, section) {
            (Ok(Some((path, config))), Some(section)) => {
                self.push(
                    config.section(section).map_err(|problem| {
                        Failure::new(format!("{}: {problem}", path.display()))
                    })?,
                );
            }
            (Ok(Some((path, config))), None) => {
                let choice = format!(
                    "choose a section of {} with --env: {}",
                    path.display(),
                    config.sections().join(", ")
                );
                if is_named {
                    return Err(Failure::new(choice));
                }
                self.unchosen = Some(choice).filter(|_| !config.sections().is_empty());
            }
            // Going on would migrate whichever database the other settings happen to name.
            (Ok(None), Some(_)) if options.env.is_some() => {
                return Err(Failure::new(format!(
                    "--env chooses a section of {USUAL}, which is not here; name the file with --config"
                )));
            }
            (Err(failure), _) if is_named || section.is_some() => return Err(failure),
            // Conda's file has the same name.
            _ => {}
        }
        Ok(())
    }

    /// The variables that are set to nothing, which only goose's files tell from unset ones.
    pub fn empty(&self) -> impl Iterator<Item = (String, String)> {
        self.empty.iter().map(|name| (name.clone(), String::new()))
    }

    /// Every variable, with its value of highest precedence last.
    pub fn all(&self) -> impl Iterator<Item = (String, String)> {
        self.layers.iter().rev().flat_map(Layer::clone)
    }

    fn push(&mut self, mut layer: Layer) {
        self.empty.extend(
            layer
                .extract_if(|_, value| value.is_empty())
                .map(|(name, _)| name),
        );
        self.layers.push(layer);
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.first_of(&[name]).map(|(_, value)| value)
    }

    /// The variable of highest precedence among `names`, which are in order for one layer.
    pub fn first_of<'n>(&self, names: &[&'n str]) -> Option<(&'n str, &str)> {
        self.layers.iter().find_map(|layer| {
            names
                .iter()
                .find_map(|name| Some((*name, layer.get(*name)?.as_str())))
        })
    }

    pub fn layers(&self) -> &[Layer] {
        &self.layers
    }
}

fn names_database(name: &str) -> bool {
    name.starts_with("DB_") || name.starts_with("DATABASE_URL")
}

fn strip(prefix: &str, layer: &mut Layer) {
    let bare = |(name, value): (&String, &String)| {
        Some((name.strip_prefix(prefix)?.to_owned(), value.clone()))
    };
    let ours: Vec<_> = layer
        .iter()
        .filter_map(bare)
        .filter(|(name, _)| is_ours(name))
        .collect();
    layer.extend(ours);
}

fn process() -> Result<Layer, Failure> {
    let mut layer = Layer::new();
    for (name, value) in env::vars_os() {
        let name = name.to_string_lossy().into_owned();
        match value.into_string() {
            Ok(value) => drop(layer.insert(name, value)),
            Err(_) if is_ours(&name) => {
                return Err(Failure::new(format!(
                    "the variable {name} is not valid UTF-8"
                )));
            }
            Err(_) => {}
        }
    }
    Ok(layer)
}

/// The text of the `named` file, or of the `usual` one if that is there.
fn read(named: Option<PathBuf>, usual: &str) -> Result<Option<(PathBuf, String)>, Failure> {
    // A Python virtual environment is often a directory called .env.
    let Some(path) = named.or_else(|| Path::new(usual).is_file().then(|| usual.into())) else {
        return Ok(None);
    };
    let text = read_text(&path)
        .map_err(|cause| Failure::new(format!("cannot read {}: {cause}", path.display())))?;
    Ok(Some((path, text)))
}

/// Reads a small file however it was saved. What is not Unicode becomes U+FFFD, to be refused where it is used.
pub fn read_text(path: &Path) -> io::Result<String> {
    const LONGEST: u64 = 1 << 20;
    let mut bytes = Vec::new();
    io::Read::read_to_end(
        &mut io::Read::take(fs::File::open(path)?, LONGEST + 1),
        &mut bytes,
    )?;
    if bytes.len() as u64 > LONGEST {
        return Err(io::Error::other("it is larger than the limit of 1 MiB"));
    }
    let encoding = match bytes[..] {
        [1..0x80, 0, ..] => encoding_rs::UTF_16LE,
        [0, 1..0x80, ..] => encoding_rs::UTF_16BE,
        _ => encoding_rs::UTF_8,
    };
    let text = encoding.decode(&bytes).0;
    if text.contains('\0') {
        return Err(io::Error::other(
            "it is not UTF-8 or UTF-16 text; save it as UTF-8",
        ));
    }
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}
