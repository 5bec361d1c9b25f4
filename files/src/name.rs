//! The rule for the name of a chain or a database.

/// The rule, for messages.
pub const PLAIN_NAME: &str = "1 to 100 ASCII letters, digits, `_`, `-` or `.`";

/// Whether `name` keeps to [`PLAIN_NAME`].
pub fn is_plain_name(name: &str) -> bool {
    let is_plain = |character: char| character.is_ascii_alphanumeric() || "_-.".contains(character);
    (1..=100).contains(&name.len()) && name.chars().all(is_plain)
}
