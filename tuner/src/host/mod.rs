//! This host: what it has and can run, and a first spec for it.

pub mod first_spec;
mod page;
mod survey;

pub use survey::Survey;
