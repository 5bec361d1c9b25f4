//! Carries the corrections that someone has made since a failure into a recorded answer.
//!
//! There are three versions of it: the first, that which was left right after the failure, and the present one. The
//! step's own statements lead from the first to the second, and other people's from there to the third.

use std::collections::{HashMap, HashSet, VecDeque};
use std::sync::Arc;

use super::identity::hash_values;
use crate::Row;

pub(super) struct Corrected {
    pub rows: Vec<Row>,
    pub deleted: usize,
    pub changed: usize,
    pub added: usize,
    /// The step's own statements have changed this answer too.
    pub is_merged: bool,
}

pub(super) fn hashes(rows: &[Row]) -> Vec<u64> {
    rows.iter().map(|row| hash_values(row.values())).collect()
}

/// `rows` with the columns of `first`, which `SELECT *` has fewer of. `None` if one of them is gone.
pub(super) fn with_columns_of(first: &[Row], rows: Vec<Row>) -> Option<Vec<Row>> {
    let Some((wanted, found)) = first.first().map(Row::columns).zip(rows.first().map(Row::columns)) else {
        return Some(rows);
    };
    if wanted == found {
        return Some(rows);
    }
    let place = |name: &String| {
        let mut places = found.iter().enumerate().filter(|(_, own)| *own == name).map(|(at, _)| at);
        places.next().filter(|_| places.next().is_none())
    };
    let places: Vec<usize> = wanted.iter().map(place).collect::<Option<_>>()?;
    let columns: Arc<[String]> = wanted.into();
    let project = |row: &Row| places.iter().map(|at| row.values().get(*at).cloned()).collect::<Option<_>>();
    rows.iter().map(|row| Some(Row::new(columns.clone(), project(row)?))).collect()
}

/// The first answer as it would have been with the corrections. `None` if there are none, or if one is to a row that
/// the step itself has changed: then the step has dealt with that row, and the correction simply comes after.
pub(super) fn correct(first: &[Row], left: &[u64], present: &[Row], is_ordered: bool) -> Option<Corrected> {
    let (first_hashes, present_hashes) = (hashes(first), hashes(present));
    let gone: Vec<u64> = surplus(left, &present_hashes).into_iter().map(|at| left[at]).collect();
    let new = surplus(&present_hashes, left);
    if !surplus(&gone, &first_hashes).is_empty() {
        return None;
    }
    let stays: HashSet<usize> = surplus(&first_hashes, &gone).into_iter().collect();
    let mut rows: Vec<Option<&Row>> = (0..first.len()).map(|at| stays.contains(&at).then(|| &first[at])).collect();
    let changed = fill_gaps(&mut rows, first, new.iter().map(|at| &present[*at]).collect());
    let mut rows: Vec<Row> = rows.into_iter().flatten().cloned().collect();
    if is_ordered && keeps_order(&first_hashes, left) {
        order_as(&mut rows, &present_hashes);
    }
    (hashes(&rows) != first_hashes).then(|| Corrected {
        rows,
        deleted: gone.len() - changed,
        changed,
        added: new.len() - changed,
        is_merged: !is_same_set(&first_hashes, left),
    })
}

pub(super) fn is_same_set(one: &[u64], other: &[u64]) -> bool {
    one.len() == other.len() && surplus(one, other).is_empty()
}

/// The places in `all` of what `some` lacks, counting each occurrence.
fn surplus(all: &[u64], some: &[u64]) -> Vec<usize> {
    let mut counts = HashMap::<u64, usize>::new();
    some.iter().for_each(|hash| *counts.entry(*hash).or_default() += 1);
    let mut is_matched =
        |hash: &u64| counts.get_mut(hash).filter(|count| **count > 0).map(|count| *count -= 1).is_some();
    (0..all.len()).filter(|at| !is_matched(&all[*at])).collect()
}

/// Puts each new row where its old version was, going by the first cell, which is most often its id. The others
/// take the gaps that are left, or else come last. Gives the number of gaps that were filled.
fn fill_gaps<'r>(rows: &mut Vec<Option<&'r Row>>, first: &[Row], new: Vec<&'r Row>) -> usize {
    let id = |row: &Row| hash_values(row.values().get(..1).unwrap_or_default());
    let gaps: Vec<usize> = (0..rows.len()).filter(|at| rows[*at].is_none()).collect();
    let filled = gaps.len().min(new.len());
    let mut by_id = HashMap::<u64, VecDeque<usize>>::new();
    gaps.iter().for_each(|at| by_id.entry(id(&first[*at])).or_default().push_back(*at));
    let mut others = Vec::new();
    for row in new {
        match by_id.get_mut(&id(row)).and_then(VecDeque::pop_front) {
            Some(at) => rows[at] = Some(row),
            None => others.push(row),
        }
    }
    let mut others = others.into_iter();
    for at in gaps {
        rows[at] = rows[at].or_else(|| others.next());
    }
    rows.extend(others.map(Some));
    filled
}

/// Whether the rows that both have come in the same order.
fn keeps_order(one: &[u64], other: &[u64]) -> bool {
    let shared = |own: &[u64], theirs: &[u64]| {
        let theirs: HashSet<&u64> = theirs.iter().collect();
        own.iter().copied().filter(|hash| theirs.contains(hash)).collect::<Vec<_>>()
    };
    shared(one, other) == shared(other, one)
}

/// Gives the rows that are in `order` that order among themselves.
fn order_as(rows: &mut [Row], order: &[u64]) {
    let mut ranks = HashMap::<u64, VecDeque<usize>>::new();
    order.iter().enumerate().for_each(|(rank, hash)| ranks.entry(*hash).or_default().push_back(rank));
    let (mut places, mut ranked) = (Vec::new(), Vec::new());
    for (at, row) in rows.iter().enumerate() {
        if let Some(rank) = ranks.get_mut(&hash_values(row.values())).and_then(VecDeque::pop_front) {
            places.push(at);
            ranked.push((rank, row.clone()));
        }
    }
    ranked.sort_by_key(|(rank, _)| *rank);
    for (at, (_, row)) in places.into_iter().zip(ranked) {
        rows[at] = row;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// `1a` is the row (1, 'a').
    fn rows(text: &str) -> Vec<Row> {
        let row = |word: &str| Row::new(["id".into(), "v".into()].into(), vec![word[..1].into(), word[1..].into()]);
        text.split_whitespace().map(row).collect()
    }

    fn corrected(first: &str, left: &str, present: &str, is_ordered: bool) -> Option<Vec<Row>> {
        correct(&rows(first), &hashes(&rows(left)), &rows(present), is_ordered).map(|corrected| corrected.rows)
    }

    #[test]
    fn a_corrected_row_keeps_its_place_though_the_engine_has_moved_it() {
        assert_eq!(corrected("1a 2x 3c", "2x 3c 1a", "3c 1a 2b 4d", false), Some(rows("1a 2b 3c 4d")));
    }

    #[test]
    fn rows_that_the_step_has_dealt_with_stay_as_they_were_read() {
        assert_eq!(corrected("1a 2x 3c", "2x 3c", "2b 3c", true), Some(rows("1a 2b 3c")));
        assert_eq!(corrected("1a 2x 3c", "1A 2x 3c", "1A 3c", true), Some(rows("1a 3c")));
    }

    #[test]
    fn a_sorted_answer_is_sorted_by_the_corrected_values() {
        assert_eq!(corrected("1a 3c 2x", "3c 2x", "2b 3c", true), Some(rows("1a 2b 3c")));
    }

    #[test]
    fn an_answer_stays_where_nothing_or_only_the_steps_own_work_was_corrected() {
        assert_eq!(corrected("1a 2b", "", "", true), None);
        assert_eq!(corrected("1a 2b", "1a 2b", "2b 1a", false), None);
        assert_eq!(corrected("1a 2b", "1A 2B", "1A 2Z", true), None);
    }
}
