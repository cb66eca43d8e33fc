//! A file has the effect that it has under its own tool.
