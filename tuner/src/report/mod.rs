//! Reports: one self-contained HTML page, or Markdown.
//!
//! This side works out the figures and the verdict's words. The scripts in `web/` draw them, and
//! `web/scripts/types.d.ts` is their view of the types here.

mod evidence;
mod file;
mod markdown;
mod page;
mod summary;
mod view;

pub use file::{replace, save};
pub use markdown::markdown;
pub use page::Page;
pub use summary::Summary;
pub use view::View;
