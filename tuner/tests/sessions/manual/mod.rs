//! The manual: its guides work, its generated pages are current, and its links lead somewhere.

mod guides;
mod pages;
