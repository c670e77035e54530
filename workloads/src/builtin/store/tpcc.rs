//! A TPC-C-like mix: orders are inserted, read while they are new, and then grow cold.
//!
//! It has TPC-C's five transactions in their usual shares, but one warehouse for each thread, no
//! districts and no remote stock, so no locks. It runs until the tables have reached the size.

use std::sync::Mutex;

use rand::RngExt;
use rand_pcg::Pcg64Mcg;

use super::table::{BYTES_PER_ROW, Row, Table};
use crate::builtin::Error;
use crate::builtin::engine::{Cpu, Memory, Word, stream};
use crate::builtin::plan::{Outcome, Plan, verify};

const FEWEST_LINES: u64 = 5;
const MOST_LINES: u64 = 15;

/// The columns of each table.
mod stock {
    pub const PRICE: usize = 0;
    pub const QUANTITY: usize = 1;
    pub const SOLD: usize = 2;
}
mod customer {
    pub const BALANCE: usize = 0;
    /// One more than the key of the last order, or 0.
    pub const LAST_ORDER: usize = 1;
}
mod order {
    pub const CUSTOMER: usize = 0;
    pub const FIRST_LINE: usize = 1;
    pub const LINES: usize = 2;
    pub const DELIVERED: usize = 3;
}
mod line {
    pub const ITEM: usize = 0;
    pub const QUANTITY: usize = 1;
    pub const AMOUNT: usize = 2;
    pub const DELIVERED: usize = 3;
}
mod payment {
    pub const AMOUNT: usize = 0;
}

struct Warehouse<'m> {
    stock: Table<'m>,
    customers: Table<'m>,
    orders: Table<'m>,
    lines: Table<'m>,
    payments: Table<'m>,
    /// Orders are delivered oldest first.
    delivered: u64,
    rng: Pcg64Mcg,
}

fn count(table: &Table) -> u64 {
    table.rows().len() as u64
}

/// TPC-C's non-uniform choice: joining the bits of two numbers favours those with many ones.
fn skewed(rng: &mut Pcg64Mcg, table: &Table) -> u64 {
    let count = count(table);
    (rng.random_range(0..=count / 12) | rng.random_range(0..count)) % count
}

impl<'m> Warehouse<'m> {
    /// A warehouse that will end with about `rows` rows, an eighth of which it starts with.
    fn load(
        cpu: &mut impl Cpu,
        memory: &'m Memory,
        rows: usize,
        mut rng: Pcg64Mcg,
    ) -> Result<Self, Error> {
        let mut stock = Table::new(memory, rows / 12)?;
        for key in 0..stock.room() as u64 {
            let (price, quantity) = (rng.random_range(100..=10_000), rng.random_range(10..=100));
            stock.insert(cpu, key, &[price, quantity, 0]);
        }
        let mut customers = Table::new(memory, rows / 24)?;
        for key in 0..customers.room() as u64 {
            customers.insert(cpu, key, &[0, 0]);
        }
        // Ten lines come with one order and about one payment.
        let lines = rows * 7 / 8 * 10 / 12;
        let most_orders = lines / FEWEST_LINES as usize;
        Ok(Self {
            stock,
            customers,
            orders: Table::new(memory, most_orders)?,
            lines: Table::new(memory, lines)?,
            payments: Table::new(memory, most_orders)?,
            delivered: 0,
            rng,
        })
    }

    /// The number of transactions, or `None` if a row was missing.
    fn trade(&mut self, cpu: &mut impl Cpu) -> Option<usize> {
        let mut transactions = 0;
        while self.lines.room() >= MOST_LINES as usize && self.payments.room() > 0 {
            match self.rng.random_range(0..100) {
                0..45 => self.new_order(cpu),
                45..88 => self.payment(cpu),
                88..92 => self.order_status(cpu),
                92..96 => self.delivery(cpu),
                _ => self.stock_level(cpu),
            }?;
            transactions += 1;
        }
        Some(transactions)
    }

    fn new_order(&mut self, cpu: &mut impl Cpu) -> Option<()> {
        let (key, first_line) = (count(&self.orders), count(&self.lines));
        let buyer = skewed(&mut self.rng, &self.customers);
        let row = self.customers.read(cpu, buyer)?;
        cpu.store(&row[customer::LAST_ORDER], key + 1);
        let lines = self.rng.random_range(FEWEST_LINES..=MOST_LINES);
        self.orders.insert(cpu, key, &[buyer, first_line, lines, 0]);
        for key in first_line..first_line + lines {
            let item = skewed(&mut self.rng, &self.stock);
            let quantity = self.rng.random_range(1..=10);
            let row = self.stock.read(cpu, item)?;
            let left = row[stock::QUANTITY].get() - quantity;
            cpu.store(
                &row[stock::QUANTITY],
                if left < 10 { left + 91 } else { left },
            );
            cpu.add(&row[stock::SOLD], quantity);
            let amount = quantity * row[stock::PRICE].get();
            self.lines.insert(cpu, key, &[item, quantity, amount, 0]);
        }
        Some(())
    }

    fn payment(&mut self, cpu: &mut impl Cpu) -> Option<()> {
        let payer = skewed(&mut self.rng, &self.customers);
        let amount: u64 = self.rng.random_range(100..=500_000);
        let row = self.customers.read(cpu, payer)?;
        cpu.add(&row[customer::BALANCE], amount.wrapping_neg());
        self.payments
            .insert(cpu, count(&self.payments), &[amount, payer]);
        Some(())
    }

    /// Reads an order, and passes each of its lines to `visit`.
    fn read_order<C: Cpu>(
        &self,
        cpu: &mut C,
        key: u64,
        mut visit: impl FnMut(&mut C, &Row) -> Option<()>,
    ) -> Option<&'m Row> {
        let row = self.orders.read(cpu, key)?;
        let first = row[order::FIRST_LINE].get();
        for key in first..first + row[order::LINES].get() {
            let line = self.lines.read(cpu, key)?;
            visit(cpu, line)?;
        }
        Some(row)
    }

    fn order_status(&mut self, cpu: &mut impl Cpu) -> Option<()> {
        let asker = skewed(&mut self.rng, &self.customers);
        let last = self.customers.read(cpu, asker)?[customer::LAST_ORDER].get();
        let Some(key) = last.checked_sub(1) else {
            return Some(());
        };
        let row = self.read_order(cpu, key, |_, row| {
            (row[line::AMOUNT].get() > 0).then_some(())
        })?;
        (row[order::CUSTOMER].get() == asker).then_some(())
    }

    fn delivery(&mut self, cpu: &mut impl Cpu) -> Option<()> {
        for key in self.delivered..count(&self.orders).min(self.delivered + 10) {
            let mut due = 0;
            let row = self.read_order(cpu, key, |cpu, row| {
                cpu.store(&row[line::DELIVERED], 1);
                due += row[line::AMOUNT].get();
                Some(())
            })?;
            cpu.store(&row[order::DELIVERED], 1);
            let buyer = self.customers.read(cpu, row[order::CUSTOMER].get())?;
            cpu.add(&buyer[customer::BALANCE], due);
            self.delivered += 1;
        }
        Some(())
    }

    fn stock_level(&mut self, cpu: &mut impl Cpu) -> Option<()> {
        let (orders, threshold) = (count(&self.orders), self.rng.random_range(10..=20));
        let mut low = 0;
        for key in orders.saturating_sub(20)..orders {
            self.read_order(cpu, key, |cpu, row| {
                let item = self.stock.read(cpu, row[line::ITEM].get())?;
                low += u32::from(item[stock::QUANTITY].get() < threshold);
                Some(())
            })?;
        }
        std::hint::black_box(low);
        Some(())
    }

    /// Three of TPC-C's conditions of consistency, each between different tables.
    fn is_consistent(&self) -> bool {
        let sum = |rows: &[Row], column: usize| {
            rows.iter()
                .map(|row| row[column].get())
                .fold(0, u64::wrapping_add)
        };
        let lines = self.lines.rows();
        let delivered = &lines[..lines.partition_point(|row| row[line::DELIVERED].get() == 1)];
        let paid = sum(self.payments.rows(), payment::AMOUNT);
        let owed = sum(delivered, line::AMOUNT).wrapping_sub(paid);
        sum(self.orders.rows(), order::LINES) == lines.len() as u64
            && sum(self.stock.rows(), stock::SOLD) == sum(lines, line::QUANTITY)
            && sum(self.customers.rows(), customer::BALANCE) == owed
    }
}

pub fn run(cpu: &mut impl Cpu, memory: &Memory, plan: &Plan) -> Result<Outcome, Error> {
    let rows = (plan.items(BYTES_PER_ROW) / cpu.threads()).max(256);
    let warehouses = cpu.on_each_thread(|cpu, thread| {
        Warehouse::load(cpu, memory, rows, stream(plan.seed, thread)).map(Mutex::new)
    });
    let warehouses = warehouses.into_iter().collect::<Result<Vec<_>, _>>()?;
    let counts = cpu
        .timed(|cpu| cpu.on_each_thread(|cpu, thread| warehouses[thread].lock().ok()?.trade(cpu)));
    let transactions = counts.into_iter().sum::<Option<usize>>();
    let transactions = transactions.ok_or(Error::Wrong("a transaction missed a row"))?;
    let mut orders = 0;
    for warehouse in warehouses.iter().flat_map(Mutex::lock) {
        verify(warehouse.is_consistent(), "the tables' totals disagree")?;
        orders += count(&warehouse.orders);
    }
    let result = format!("{orders} orders, with stock and balances consistent");
    Ok(Outcome::new(transactions, "transactions", result))
}
