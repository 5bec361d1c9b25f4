//! A file's settings that stand in a file beside it: Flyway's `NAME.sql.conf`, and diesel's `metadata.toml`.

use super::placeholders::Placeholders;
use crate::sql::{Text, lines};
use crate::{Error, Result};

/// Its keys and values.
#[derive(Default)]
pub(super) struct Sidecar(Vec<(String, String)>);

pub(super) fn is_sidecar(path: &str) -> bool {
    path.ends_with(".conf") || path.ends_with("metadata.toml")
}

pub(super) fn is_beside(sidecar: &str, path: &str) -> bool {
    let folder = sidecar.strip_suffix("metadata.toml").filter(|folder| !folder.is_empty());
    sidecar.strip_suffix(".conf") == Some(path) || folder.is_some_and(|folder| path.starts_with(folder))
}

impl Sidecar {
    pub fn parse(text: &str) -> Self {
        let pairs = lines(text).filter_map(|(_, line)| line.split('#').next()?.split_once('='));
        Self(pairs.map(|(key, value)| (key.trim().to_owned(), value.trim().to_owned())).collect())
    }

    fn value(&self, key: &str) -> Option<&str> {
        self.0.iter().rfind(|(own, _)| own == key).map(|(_, value)| value.as_str())
    }

    fn turns_off(&self, key: &str) -> bool {
        self.value(key).is_some_and(|value| value.eq_ignore_ascii_case("false"))
    }

    pub fn turns_off_transaction(&self) -> bool {
        self.turns_off("run_in_transaction") || self.turns_off("executeInTransaction")
    }

    pub fn turns_off_placeholders(&self) -> bool {
        self.turns_off("placeholderReplacement")
    }

    /// Flyway's `shouldExecute`.
    pub fn should_execute(&self, placeholders: &Placeholders) -> Result<bool> {
        let Some(condition) = self.value("shouldExecute") else { return Ok(true) };
        let mut filling = placeholders.fill(condition);
        if let Some((_, fault)) = filling.faults.pop() {
            return Err(fault);
        }
        let filled = Text::decode(condition.as_bytes().to_vec().into()).edited(&filling.edits);
        evaluate(filled.as_str()).ok_or_else(|| {
            Error::in_source(format!("shouldExecute={condition} cannot be evaluated"))
                .remedy("write true, false, A==B or A!=B, joined by && and ||")
        })
    }
}

/// Works parentheses out from the innermost.
fn evaluate(condition: &str) -> Option<bool> {
    let mut condition = condition.to_owned();
    while let Some(close) = condition.find(')') {
        let open = condition[..close].rfind('(')?;
        let value = evaluate_flat(&condition[open + 1..close])?;
        condition.replace_range(open..=close, &value.to_string());
    }
    evaluate_flat(&condition).filter(|_| !condition.contains('('))
}

fn evaluate_flat(condition: &str) -> Option<bool> {
    let term = |term: &str| match (term.split_once("=="), term.split_once("!=")) {
        (Some((left, right)), None) => Some(left.trim() == right.trim()),
        (None, Some((left, right))) => Some(left.trim() != right.trim()),
        _ => term.trim().to_ascii_lowercase().parse().ok(),
    };
    let all = |terms: &str| terms.split("&&").try_fold(true, |all, own| Some(term(own)? && all));
    condition.split("||").try_fold(false, |any, terms| Some(all(terms)? || any))
}

#[cfg(test)]
mod tests {
    #[test]
    fn conditions_are_evaluated_or_refused() {
        let conditions = ["FALSE", "a==a", "a != a", "a==b || (c==c && true)", "(a==b||true) && false", "yes", "(true"];
        let expected = [Some(false), Some(true), Some(false), Some(true), Some(false), None, None];
        assert_eq!(conditions.map(super::evaluate), expected);
    }
}
