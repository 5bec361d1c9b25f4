//! One form for the texts that the server prints in one way, and in another once a dump of them has been restored.
//!
//! The result is only for comparing. Its words have spaces between them.

use super::DIALECT;
use crate::sql::Words;

const TEXT_CAST: [&str; 3] = [":", ":", "text"];

/// How many bytes may be copied for each byte of a text. Each level of brackets copies what it holds, and each
/// BETWEEN doubles its operand.
const EFFORT: usize = 256;

/// A word, or all between two brackets.
struct Item {
    text: String,
    shape: Shape,
}

#[derive(PartialEq)]
enum Shape {
    Word,
    Array,
    /// In parentheses, with the one of AND and OR that joins its operands.
    Group(Option<&'static str>),
}

impl Item {
    fn word(text: &str) -> Self {
        Self { text: text.to_owned(), shape: Shape::Word }
    }

    fn spelled(&self) -> String {
        if matches!(self.shape, Shape::Group(_)) { format!("( {} )", self.text) } else { self.text.clone() }
    }

    fn is(&self, word: &str) -> bool {
        self.shape == Shape::Word && self.text == word
    }
}

/// A text that is unbalanced, or nested too deeply, stays as it is. It then differs from its other spellings, and the
/// server is asked.
pub(super) fn canonical(sql: &str) -> String {
    let mut copied = 0;
    let (mut items, mut outer): (Vec<Item>, Vec<Vec<Item>>) = (Vec::new(), Vec::new());
    for word in Words::new(sql, DIALECT) {
        if word.is("(") || word.is("[") {
            outer.push(std::mem::take(&mut items));
        } else if let Some(before) = (word.is(")") || word.is("]")).then(|| outer.pop()).flatten() {
            let inside = std::mem::replace(&mut items, before);
            if word.is(")") {
                items.push(group(inside))
            } else {
                close_bracket(&mut items, &inside)
            }
            copied += items.last().map_or(0, |closed| closed.text.len());
            if copied > sql.len().saturating_mul(EFFORT) {
                return sql.to_owned();
            }
        } else {
            items.push(Item::word(word.text));
        }
    }
    if outer.is_empty() { group(items).text } else { sql.to_owned() }
}

/// `(a AND b) AND c` is read back as one AND of three.
fn group(mut items: Vec<Item>) -> Item {
    if matches!(&items[..], [only] if only.shape == Shape::Array) {
        return items.remove(0);
    }
    if let Some(expanded) = between(&items) {
        return expanded;
    }
    let has = |word: &str| items.iter().any(|item| item.is(word));
    let joint = match (has("AND"), has("OR")) {
        _ if has("SELECT") => None,
        (true, false) => Some("AND"),
        (false, true) => Some("OR"),
        _ => None,
    };
    if let [first, second, ..] = &mut items[..]
        && joint.is_some_and(|joint| second.is(joint))
        && first.shape == Shape::Group(joint)
    {
        first.shape = Shape::Word;
    }
    Item { text: spelled(&items), shape: Shape::Group(joint) }
}

/// The two comparisons that the server keeps for a BETWEEN.
fn between(items: &[Item]) -> Option<Item> {
    let (value, bounds) = split_at_word(items, "BETWEEN")?;
    let (low, high) = split_at_word(bounds, "AND")?;
    let (value, [below, joint, above]) = match value {
        [value @ .., last] if last.is("NOT") => (value, ["<", "OR", ">"]),
        _ => (value, ["> =", "AND", "< ="]),
    };
    let [value, low, high] = [value, low, high].map(spelled);
    let text = format!("( {value} {below} {low} ) {joint} ( {value} {above} {high} )");
    Some(Item { text, shape: Shape::Group(Some(joint)) })
}

/// `(ARRAY[a, b])::text[]` is read back as `ARRAY[(a)::text, (b)::text]`. Both lose their casts.
fn close_bracket(items: &mut Vec<Item>, inside: &[Item]) {
    if items.pop_if(|last| last.is("ARRAY")).is_some() {
        let element = |element: &[Item]| match without_text_cast(element) {
            Some([only]) => only.text.clone(),
            uncast => spelled(uncast.unwrap_or(element)),
        };
        let elements: Vec<String> = inside.split(|item| item.is(",")).map(element).collect();
        items.push(Item { text: format!("ARRAY [ {} ]", elements.join(" , ")), shape: Shape::Array });
    } else if matches!(without_text_cast(items), Some([.., last]) if last.shape == Shape::Array && inside.is_empty()) {
        items.truncate(items.len() - TEXT_CAST.len());
    } else {
        items.push(Item::word(&format!("[ {} ]", spelled(inside))));
    }
}

fn without_text_cast(items: &[Item]) -> Option<&[Item]> {
    let (rest, cast) = items.split_at_checked(items.len().checked_sub(TEXT_CAST.len())?)?;
    cast.iter().zip(TEXT_CAST).all(|(item, word)| item.is(word)).then_some(rest)
}

fn split_at_word<'a>(items: &'a [Item], word: &str) -> Option<(&'a [Item], &'a [Item])> {
    let at = items.iter().position(|item| item.is(word))?;
    Some((&items[..at], &items[at + 1..]))
}

fn spelled(items: &[Item]) -> String {
    items.iter().map(Item::spelled).collect::<Vec<_>>().join(" ")
}

#[cfg(test)]
mod tests {
    use super::canonical;

    #[test]
    fn a_text_that_would_take_too_long_stays_as_it_is() {
        assert_eq!(canonical("(a BETWEEN 1 AND 2)"), canonical("((a >= 1) AND (a <= 2))"));
        for (depth, end) in [(60, " BETWEEN false AND true)"), (9_000, " + 1)")] {
            let sql = format!("{}a{}", "(".repeat(depth), end.repeat(depth));
            assert_eq!(canonical(&sql), sql);
        }
    }
}
