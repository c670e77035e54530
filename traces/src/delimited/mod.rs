//! Tables as spreadsheets, R, pandas and Markdown write them. Traces, curves and tables of devices
//! all read their cells through this module.

mod cells;
mod conventions;
mod number;

pub use cells::{Cells, Separator};
pub use conventions::{has_row_labels, is_comment, is_filler, is_missing, plain_name, split_unit};
pub use number::{DecimalMark, MarkFinder, is_number};
