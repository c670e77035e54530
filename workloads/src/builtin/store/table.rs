//! A table of the key-value store: rows of 128 bytes in the order of insertion, under a B+ tree.

use super::tree::Tree;
use crate::builtin::Error;
use crate::builtin::engine::{Cpu, Memory, U64};

pub type Row = [U64; 16];

/// A row and its part of an index whose keys came in rising order.
pub const BYTES_PER_ROW: usize = size_of::<Row>() + 37;

pub struct Table<'m> {
    index: Tree<'m>,
    rows: &'m [Row],
    used: usize,
}

impl<'m> Table<'m> {
    pub fn new(memory: &'m Memory, capacity: usize) -> Result<Self, Error> {
        Ok(Self {
            index: Tree::new(memory, capacity)?,
            rows: memory.rows(capacity)?,
            used: 0,
        })
    }

    pub fn rows(&self) -> &'m [Row] {
        &self.rows[..self.used]
    }

    /// How many more rows fit.
    pub fn room(&self) -> usize {
        self.rows.len() - self.used
    }

    /// Inserts a row under a new key, given room. The key pads the row after `fields`.
    pub fn insert(&mut self, cpu: &mut impl Cpu, key: u64, fields: &[u64]) {
        cpu.fill(&self.rows[self.used], |at| {
            fields.get(at).copied().unwrap_or(key)
        });
        self.index.insert(cpu, key, self.used as u64);
        self.used += 1;
    }

    /// Finds a row and announces that all of it is read.
    pub fn read(&self, cpu: &mut impl Cpu, key: u64) -> Option<&'m Row> {
        let row = &self.rows[self.index.get(cpu, key)? as usize];
        cpu.scan(row);
        Some(row)
    }
}
