//! Imports point one way: each of the library's modules names only those that come before it here.

use std::fs;
use std::path::Path;

/// From the bottom up. Those in one row may name each other.
const LAYERS: &[&[&str]] = &[
    &["checksum", "position", "seeded", "version", "wording"],
    &["state"],
    &["error"],
    &["net", "sql"],
    &["evidence", "source"],
    &["event"],
    &["layout", "migration"],
    &["database", "fuzzing"],
    &["plan"],
    &["run"],
    &["schema"],
];

fn layer(module: &str) -> Option<usize> {
    LAYERS.iter().position(|layer| layer.contains(&module))
}

/// The module that defines a name which the crate's root exports.
fn home<'a>(root: &'a str, name: &str) -> Option<&'a str> {
    let exports = root
        .split("pub use ")
        .skip(1)
        .filter_map(|rest| rest.split(';').next()?.split_once("::"));
    exports
        .filter(|(_, names)| words(names).any(|word| word == name))
        .map(|(module, _)| module)
        .next()
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_alphanumeric() && c != '_')
        .filter(|word| !word.is_empty())
}

/// What follows each `crate::` in the code, up to the file's tests.
fn named_at_the_root(text: &str) -> Vec<String> {
    let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
    let code: String = code
        .lines()
        .filter(|line| !line.trim_start().starts_with("//"))
        .collect();
    let mut names = Vec::new();
    for rest in code.split("crate::").skip(1) {
        match rest.strip_prefix('{') {
            Some(list) => names.extend(words(list.split('}').next().unwrap()).map(str::to_owned)),
            None => names.extend(words(rest).next().map(str::to_owned)),
        }
    }
    names
}

fn check(path: &Path, module: &str, root: &str, faults: &mut Vec<String>) {
    let name = path.file_stem().unwrap();
    if name == "tests" || name == "suite" {
        return;
    }
    if path.is_dir() {
        for entry in fs::read_dir(path).unwrap() {
            check(&entry.unwrap().path(), module, root, faults);
        }
        return;
    }
    for name in named_at_the_root(&fs::read_to_string(path).unwrap()) {
        if layer(home(root, &name).unwrap_or(&name)) > layer(module) {
            faults.push(format!("{} names {name}", path.display()));
        }
    }
}

#[test]
fn no_module_names_one_above_it() {
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let root = fs::read_to_string(source.join("lib.rs")).unwrap();
    let mut faults = Vec::new();
    for entry in fs::read_dir(source).unwrap() {
        let path = entry.unwrap().path();
        let module = path.file_stem().unwrap().to_str().unwrap();
        if module != "lib" {
            assert!(
                layer(module).is_some(),
                "give {module} a place among the layers"
            );
            check(&path, module, &root, &mut faults);
        }
    }
    assert_eq!(faults, [""; 0]);
}
