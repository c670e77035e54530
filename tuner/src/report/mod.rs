//! Reports: one self-contained HTML page, or Markdown.
//!
//! This side works out the figures and the verdict's words. The scripts in `web/` draw them, and
//! `web/scripts/types.d.ts` is their view of the types here.

mod evidence;
mod exports;
mod facts;
mod file;
mod findings;
mod map;
mod markdown;
mod measure;
mod page;
mod sizing;
mod standings;
mod summary;
mod view;
mod windows;

pub use file::{replace, save};
pub use page::{Page, sessions_as_markdown};
