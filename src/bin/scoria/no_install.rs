//! `scoria install-icd` on a system without a registry. There the loader obeys its variables.

use crate::manifest::Manifest;

pub fn add() -> Result<(), String> {
    Err("`scoria install-icd` is for Windows; here, use `scoria run` or `scoria env`".into())
}

pub use add as remove;

pub fn warn_if_hidden(_: &Manifest) {}
