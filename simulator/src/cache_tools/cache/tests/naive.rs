//! Each policy as its description reads, on plain vectors with the oldest object first.

use crate::cache::Policy;

pub fn misses(policy: Policy, ids: &[u64], capacity: usize) -> u64 {
    let hits = match policy {
        Policy::Arc => arc(ids, capacity),
        Policy::S3Fifo => s3fifo(ids, capacity),
        _ => one_queue(policy, ids, capacity),
    };
    (ids.len() - hits) as u64
}

fn one_queue(policy: Policy, ids: &[u64], capacity: usize) -> usize {
    // An id and its hits.
    let mut queue: Vec<(u64, u32)> = Vec::new();
    let (mut hits, mut hand) = (0, 0);
    for (now, &id) in ids.iter().enumerate() {
        if let Some(at) = queue.iter().position(|entry| entry.0 == id) {
            hits += 1;
            queue[at].1 += 1;
            if matches!(policy, Policy::Lru | Policy::Lfu) {
                queue[at..].rotate_left(1);
            }
            continue;
        }
        if queue.len() == capacity {
            let next_use = |at: &usize| ids[now..].iter().position(|&id| id == queue[*at].0);
            let victim = match policy {
                Policy::Lfu => (0..capacity).min_by_key(|&at| queue[at].1).unwrap(),
                Policy::Belady => (0..capacity)
                    .max_by_key(|at| next_use(at).unwrap_or(usize::MAX))
                    .unwrap(),
                Policy::Clock => {
                    while std::mem::take(&mut queue[0].1) > 0 {
                        queue.rotate_left(1);
                    }
                    0
                }
                Policy::Sieve => {
                    while std::mem::take(&mut queue[hand].1) > 0 {
                        hand = (hand + 1) % capacity;
                    }
                    hand
                }
                _ => 0,
            };
            queue.remove(victim);
            if hand == queue.len() {
                hand = 0;
            }
        }
        queue.push((id, 0));
    }
    hits
}

fn take(list: &mut Vec<u64>, id: u64) -> bool {
    let at = list.iter().position(|&other| other == id);
    at.map(|at| list.remove(at)).is_some()
}

fn arc(ids: &[u64], c: usize) -> usize {
    let [mut t1, mut t2, mut b1, mut b2] = [const { Vec::new() }; 4];
    let (mut p, mut hits) = (0f64, 0);
    for &id in ids {
        if take(&mut t1, id) || take(&mut t2, id) {
            hits += 1;
            t2.push(id);
            continue;
        }
        let (n1, n2) = (b1.len() as f64, b2.len() as f64);
        let (in_b1, in_b2) = (take(&mut b1, id), take(&mut b2, id));
        let total = t1.len() + t2.len() + b1.len() + b2.len();
        let mut replace = true;
        if in_b1 {
            p = (p + (n2 / n1).max(1.0)).min(c as f64);
        } else if in_b2 {
            p = (p - (n1 / n2).max(1.0)).max(0.0);
        } else if t1.len() == c {
            t1.remove(0);
            replace = false;
        } else if t1.len() + b1.len() == c {
            b1.remove(0);
        } else if total == 2 * c {
            b2.remove(0);
        } else {
            replace = total >= c;
        }
        let n = t1.len() as f64;
        if replace && n > 0.0 && (n > p || (in_b2 && n == p)) {
            b1.push(t1.remove(0));
        } else if replace {
            b2.push(t2.remove(0));
        }
        if in_b1 || in_b2 { &mut t2 } else { &mut t1 }.push(id);
    }
    hits
}

fn s3fifo(ids: &[u64], capacity: usize) -> usize {
    let small_share = (capacity / 10).max(1);
    let [mut small, mut main] = [const { Vec::<(u64, u32)>::new() }; 2];
    let (mut ghost, mut has_evicted, mut hits) = (Vec::new(), false, 0);
    for &id in ids {
        if let Some(entry) = small
            .iter_mut()
            .chain(&mut main)
            .find(|entry| entry.0 == id)
        {
            entry.1 += 1;
            hits += 1;
            continue;
        }
        let was_ghost = take(&mut ghost, id);
        while small.len() + main.len() == capacity {
            has_evicted = true;
            if main.len() > capacity - small_share || small.is_empty() {
                while let (id, count @ 1..) = main.remove(0) {
                    main.push((id, count.min(3) - 1));
                }
                continue;
            }
            while small.first().is_some_and(|entry| entry.1 >= 2) {
                main.push((small.remove(0).0, 0));
            }
            if !small.is_empty() {
                ghost.push(small.remove(0).0);
                ghost.drain(..ghost.len().saturating_sub(capacity * 9 / 10));
            }
        }
        let to_main = was_ghost || (!has_evicted && small.len() >= small_share);
        if to_main { &mut main } else { &mut small }.push((id, 0));
    }
    hits
}
