//! Carries the corrections that someone has made since a failure into a recorded answer.
//!
//! There are three versions of it: the first, that which was left right after the failure, and the present one. The
//! step's own statements lead from the first to the second, and other people's from there to the third.

use std::collections::{HashMap, HashSet, VecDeque};
use std::sync::Arc;

use super::identity::hash_values;
use crate::{Row, Value};

/// What a query gave right after the failure.
#[derive(Clone, Debug, Default)]
pub(super) struct Left {
    /// A hash of each row.
    pub rows: Vec<u64>,
    /// For each row that the first answer lacks, in order: a hash of each cell.
    pub cells: Vec<Vec<u64>>,
}

/// By each query's place in the log.
pub(super) type LeftAnswers = Vec<(usize, Left)>;

/// What a query's words say of its answer.
#[derive(Clone, Default)]
pub(super) struct Traits {
    pub is_ordered: bool,
    /// When a row goes, another may move up.
    pub is_limited: bool,
    /// The columns that change by themselves, such as the time.
    pub unsteady: Vec<usize>,
}

pub(super) struct Corrected {
    pub rows: Vec<Row>,
    pub deleted: usize,
    pub changed: usize,
    pub added: usize,
    /// The step's own statements have changed this answer too.
    pub is_merged: bool,
    /// An added row may as well be a new version of one that the step has written.
    pub is_unclear: bool,
}

impl Traits {
    pub fn hashes(&self, rows: &[Row]) -> Vec<u64> {
        match self.unsteady.is_empty() {
            true => rows.iter().map(|row| hash_values(row.values())).collect(),
            false => rows.iter().map(|row| hash_values(&self.steady(row))).collect(),
        }
    }

    pub fn left(&self, first: &[Row], rows: &[Row]) -> Left {
        let (known, hashes): (HashSet<u64>, _) = (self.hashes(first).into_iter().collect(), self.hashes(rows));
        let own = rows.iter().zip(&hashes).filter(|(_, hash)| !known.contains(hash));
        Left { cells: own.map(|(row, _)| self.cells(row)).collect(), rows: hashes }
    }

    fn cells(&self, row: &Row) -> Vec<u64> {
        self.steady(row).chunks(1).map(hash_values).collect()
    }

    fn steady(&self, row: &Row) -> Vec<Value> {
        let value =
            |(at, value): (usize, &Value)| if self.unsteady.contains(&at) { Value::Null } else { value.clone() };
        row.values().iter().enumerate().map(value).collect()
    }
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

/// The first answer as it would have been with the corrections, or `None` if it is the same. A correction to a cell
/// that the step itself has written is left out: it simply comes after the step.
pub(super) fn correct(first: &[Row], left: &Left, present: &[Row], traits: &Traits) -> Option<Corrected> {
    let (first_hashes, present_hashes) = (traits.hashes(first), traits.hashes(present));
    let mut new: Vec<&Row> = surplus(&present_hashes, &left.rows).into_iter().map(|at| &present[at]).collect();
    let known: HashSet<u64> = first_hashes.iter().copied().collect();
    let own_rows = left.rows.iter().filter(|hash| !known.contains(hash));
    let own_cells: HashMap<&u64, &Vec<u64>> = own_rows.zip(&left.cells).collect();
    let (gone, own_gone): (Vec<u64>, Vec<u64>) =
        surplus(&left.rows, &present_hashes).into_iter().map(|at| left.rows[at]).partition(|hash| known.contains(hash));

    let stays: HashSet<usize> = surplus(&first_hashes, &gone).into_iter().collect();
    let mut rows: Vec<Option<Row>> =
        (0..first.len()).map(|at| stays.contains(&at).then(|| first[at].clone())).collect();
    let (mut deleted, mut changed, mut untraced) = (0, 0, 0);
    let key = Key::find(first, left, &new, traits);
    let mut new_by_key: HashMap<u64, &Row> =
        new.iter().filter_map(|row| Some((key.of(&traits.cells(row))?, *row))).collect();
    let mut paired = HashSet::new();
    for hash in &own_gone {
        let cells = own_cells.get(hash).map_or(&[][..], |cells| cells);
        let newer = key.of(cells).and_then(|id| new_by_key.remove(&id));
        paired.extend(newer.map(std::ptr::from_ref));
        match (key.row_of(cells), newer) {
            (Some(at), Some(newer)) => {
                let merged = merge(&first[at], cells, newer, traits);
                changed += usize::from(merged != first[at]);
                rows[at] = Some(merged);
            }
            (Some(at), None) => deleted += usize::from(rows[at].take().is_some()),
            (None, Some(_)) => {}
            (None, None) => untraced += 1,
        }
    }
    new.retain(|row| !paired.contains(&std::ptr::from_ref(*row)));
    if traits.is_limited || first.len().max(left.rows.len()).max(present.len()) == 1 {
        new.truncate(new.len().saturating_sub(untraced));
    }

    let gaps: Vec<usize> = (0..first.len()).filter(|at| !stays.contains(at)).collect();
    let replaced = gaps.len().min(new.len());
    let added = new.len() - replaced;
    (deleted, changed) = (deleted + gaps.len() - replaced, changed + replaced);
    let is_unclear = untraced > 0 && added > 0;
    fill_gaps(&mut rows, first, gaps, new);
    let mut rows: Vec<Row> = rows.into_iter().flatten().collect();
    if traits.is_ordered && keeps_order(&first_hashes, &left.rows) {
        order_as(&mut rows, &present_hashes, traits);
    }
    let is_merged = !is_same_set(&first_hashes, &left.rows);
    (traits.hashes(&rows) != first_hashes).then_some(Corrected { rows, deleted, changed, added, is_merged, is_unclear })
}

/// The column by which a row that the step has changed is found in the first answer.
struct Key {
    column: usize,
    /// By a hash of that cell: the row's place.
    places: HashMap<u64, usize>,
}

impl Key {
    /// Of the columns that are unique in `first`, the one by which most of the step's rows are found, and then most of
    /// the `corrected` ones.
    fn find(first: &[Row], left: &Left, corrected: &[&Row], traits: &Traits) -> Self {
        let cells: Vec<Vec<u64>> = first.iter().map(|row| traits.cells(row)).collect();
        // In a single row any column is unique.
        let width = if let [one, _, ..] = &cells[..] { one.len() } else { 1 };
        let by = |column: usize| {
            let places = cells.iter().enumerate().filter_map(|(at, row)| Some((*row.get(column)?, at)));
            Self { column, places: places.collect() }
        };
        let unique = (0..width).rev().map(by).filter(|key| key.places.len() == first.len());
        let corrected: Vec<Vec<u64>> = corrected.iter().map(|row| traits.cells(row)).collect();
        let found = |key: &Self, rows: &[Vec<u64>]| rows.iter().filter_map(|row| key.row_of(row)).count();
        let best = unique.max_by_key(|key| (found(key, &left.cells), found(key, &corrected)));
        best.unwrap_or(Self { column: usize::MAX, places: HashMap::new() })
    }

    fn of(&self, cells: &[u64]) -> Option<u64> {
        cells.get(self.column).copied()
    }

    fn row_of(&self, cells: &[u64]) -> Option<usize> {
        self.places.get(&self.of(cells)?).copied()
    }
}

/// `first` with those cells of `present` that only other people have changed.
fn merge(first: &Row, left: &[u64], present: &Row, traits: &Traits) -> Row {
    let (first_cells, present_cells) = (traits.cells(first), traits.cells(present));
    let value = |(at, own): (usize, &Value)| {
        let is_corrected = left.get(at) == first_cells.get(at) && left.get(at) != present_cells.get(at);
        present.values().get(at).filter(|_| is_corrected).unwrap_or(own).clone()
    };
    Row::new(first.columns().into(), first.values().iter().enumerate().map(value).collect())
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
/// take the gaps that are left, or else come last.
fn fill_gaps(rows: &mut Vec<Option<Row>>, first: &[Row], gaps: Vec<usize>, new: Vec<&Row>) {
    let id = |row: &Row| hash_values(row.values().get(..1).unwrap_or_default());
    let mut by_id = HashMap::<u64, VecDeque<usize>>::new();
    gaps.iter().for_each(|at| by_id.entry(id(&first[*at])).or_default().push_back(*at));
    let mut others = Vec::new();
    for row in new {
        match by_id.get_mut(&id(row)).and_then(VecDeque::pop_front) {
            Some(at) => rows[at] = Some(row.clone()),
            None => others.push(row.clone()),
        }
    }
    let mut others = others.into_iter();
    for at in gaps {
        rows[at] = rows[at].take().or_else(|| others.next());
    }
    rows.extend(others.map(Some));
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
fn order_as(rows: &mut [Row], order: &[u64], traits: &Traits) {
    let mut ranks = HashMap::<u64, VecDeque<usize>>::new();
    order.iter().enumerate().for_each(|(rank, hash)| ranks.entry(*hash).or_default().push_back(rank));
    let (mut places, mut ranked) = (Vec::new(), Vec::new());
    for (at, (row, hash)) in rows.iter().zip(traits.hashes(rows)).enumerate() {
        if let Some(rank) = ranks.get_mut(&hash).and_then(VecDeque::pop_front) {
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

    /// `1a` is the row ('1', 'a').
    fn rows(text: &str) -> Vec<Row> {
        let row = |word: &str| {
            let (columns, values): (Vec<_>, _) =
                word.char_indices().map(|(at, cell)| (at.to_string(), cell.to_string().into())).unzip();
            Row::new(columns.into(), values)
        };
        text.split_whitespace().map(row).collect()
    }

    fn corrected(first: &str, left: &str, present: &str, is_ordered: bool) -> Option<Vec<Row>> {
        let (traits, first) = (Traits { is_ordered, ..Traits::default() }, rows(first));
        correct(&first, &traits.left(&first, &rows(left)), &rows(present), &traits).map(|corrected| corrected.rows)
    }

    #[test]
    fn a_correction_to_a_row_that_the_step_has_changed_does_not_hide_the_others() {
        assert_eq!(corrected("1a 2x 3c", "1A 2x 3c", "2x 3d", true), Some(rows("2x 3d")));
        assert_eq!(corrected("1a 2x 3c", "1A 2x 3c", "1Z 2b 3c 4d", true), Some(rows("1a 2b 3c 4d")));
    }

    #[test]
    fn only_the_cells_that_the_step_has_not_written_are_corrected() {
        assert_eq!(corrected("a1- b2-", "a1A b2B", "a1A c2Z", false), Some(rows("a1- c2-")));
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
