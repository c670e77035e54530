//! First-in, first-out lists of pages with removal from the middle in constant time.

use crate::PageId;

#[derive(Clone, Copy, Debug, Default)]
struct Links {
    older: Option<PageId>,
    newer: Option<PageId>,
}

#[derive(Clone, Copy, Debug, Default)]
struct Ends {
    oldest: Option<PageId>,
    newest: Option<PageId>,
    len: usize,
}

/// `N` lists over one set of pages. A page is on at most one, and the caller knows which.
#[derive(Clone, Debug)]
pub(crate) struct Lists<const N: usize> {
    links: Vec<Links>,
    ends: [Ends; N],
}

impl<const N: usize> Lists<N> {
    pub fn new() -> Self {
        Self {
            links: Vec::new(),
            ends: [Ends::default(); N],
        }
    }

    pub fn len(&self, list: usize) -> usize {
        self.ends[list].len
    }

    pub fn oldest(&self, list: usize) -> Option<PageId> {
        self.ends[list].oldest
    }

    /// The page that joined the same list next.
    pub fn after(&self, page: PageId) -> Option<PageId> {
        self.links[page.index()].newer
    }

    pub fn push(&mut self, list: usize, page: PageId) {
        if self.links.len() <= page.index() {
            self.links.resize(page.index() + 1, Links::default());
        }
        let ends = &mut self.ends[list];
        let older = ends.newest.replace(page);
        ends.len += 1;
        self.links[page.index()] = Links { older, newer: None };
        match older {
            Some(older) => self.links[older.index()].newer = Some(page),
            None => ends.oldest = Some(page),
        }
    }

    pub fn remove(&mut self, list: usize, page: PageId) {
        let Links { older, newer } = self.links[page.index()];
        let ends = &mut self.ends[list];
        ends.len -= 1;
        match older {
            Some(older) => self.links[older.index()].newer = newer,
            None => ends.oldest = newer,
        }
        match newer {
            Some(newer) => self.links[newer.index()].older = older,
            None => ends.newest = older,
        }
    }
}
