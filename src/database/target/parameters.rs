//! Typed reading of a target's parameters.

use std::time::Duration;

use secrecy::{ExposeSecret, SecretString};

use crate::Error;

/// A driver takes the parameters that it knows, and then decides about the rest.
pub(crate) struct Parameters<'a>(Vec<(&'a str, &'a str)>);

impl<'a> Parameters<'a> {
    pub(super) fn new(all: &'a [(String, SecretString)]) -> Self {
        let pairs = all
            .iter()
            .map(|(name, value)| (name.as_str(), value.expose_secret()));
        Self(pairs.filter(|(_, value)| !value.is_empty()).collect())
    }

    pub fn get(&self, name: &str) -> Option<&'a str> {
        self.0
            .iter()
            .rfind(|(known, _)| *known == name)
            .map(|(_, value)| *value)
    }

    pub fn take(&mut self, name: &str) -> Option<&'a str> {
        let value = self.get(name);
        self.0.retain(|(known, _)| *known != name);
        value
    }

    /// The error says what is `expected`, and not what was found, which a stray `&` may have cut from a password.
    pub fn take_as<T>(
        &mut self,
        name: &str,
        expected: &str,
        parse: impl Fn(&str) -> Option<T>,
    ) -> Result<Option<T>, Error> {
        let invalid =
            || Error::Settings(format!("the database parameter {name} must be {expected}"));
        self.take(name)
            .map(|value| parse(value).ok_or_else(invalid))
            .transpose()
    }

    /// Reads a flag as Go's drivers do.
    pub fn take_flag(&mut self, name: &str) -> Result<Option<bool>, Error> {
        self.take_as(name, "true or false", |value| {
            match value.to_ascii_lowercase().as_str() {
                "1" | "t" | "true" | "on" | "yes" => Some(true),
                "0" | "f" | "false" | "off" | "no" => Some(false),
                _ => None,
            }
        })
    }

    /// Reads a count of `unit`, where 0 stands for none.
    pub fn take_duration(&mut self, name: &str, unit: Duration) -> Result<Option<Duration>, Error> {
        let count = self.take_as(name, "a whole number", |value| value.parse::<u32>().ok())?;
        Ok(count.filter(|&count| count > 0).map(|count| unit * count))
    }

    /// What has not been taken, in order.
    pub fn rest(&self) -> impl Iterator<Item = (&'a str, &'a str)> {
        self.0.iter().copied()
    }
}
