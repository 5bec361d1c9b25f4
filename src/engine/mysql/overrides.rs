//! The settings under which our own statements would fail or mislead. Each is lifted for just those statements.

use super::Mysql;
use super::settings::assignment;
use crate::Result;
use crate::engine::Call;
use crate::value::Answer;

/// The modes under which an empty string is NULL, or another grammar holds.
const HOSTILE_MODES: [&str; 2] = ["ORACLE", "EMPTY_STRING_IS_NULL"];

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Subject {
    /// Names may come from the step's text, and must be read in the step's character set.
    Catalog,
    Ledger,
}

#[derive(Default)]
pub(super) struct Overrides {
    all: Vec<Override>,
    /// `sql_log_bin`, if the server has a binary log.
    pub is_logged: Option<bool>,
}

struct Override {
    name: String,
    ours: String,
    theirs: String,
    /// The first subject that needs it.
    subject: Subject,
}

impl Overrides {
    /// The value that the connection has between our statements.
    pub fn theirs(&self, name: &str) -> Option<&str> {
        self.all.iter().find(|own| own.name == name).map(|own| own.theirs.as_str())
    }

    /// The statements that lift them and put them back, if any is in force.
    fn statements(&self, subject: Subject) -> Option<[String; 2]> {
        let needed: Vec<&Override> = self.all.iter().filter(|own| own.subject <= subject).collect();
        let set = |value: fn(&Override) -> &str| {
            let assignments: Vec<String> = needed.iter().map(|own| assignment(&own.name, value(own))).collect();
            format!("SET SESSION {}", assignments.join(", "))
        };
        (!needed.is_empty()).then(|| [set(|own| &own.ours), set(|own| &own.theirs)])
    }
}

impl Mysql<'_> {
    /// Runs statements of our own.
    pub(super) fn request_as_ours(&mut self, call: &Call<'_>, subject: Subject) -> Result<Answer> {
        let Some([lift, put_back]) = self.overrides()?.statements(subject) else { return self.request(call) };
        self.request(&Call::new(&lift))?;
        let answer = self.request(call);
        let restored = self.request(&Call::new(&put_back));
        answer.and_then(|answer| restored.map(|_| answer))
    }

    pub(super) fn overrides(&mut self) -> Result<&Overrides> {
        let overrides = match self.overrides.take() {
            Some(known) => known,
            None => self.read_overrides()?,
        };
        Ok(self.overrides.insert(overrides))
    }

    fn read_overrides(&mut self) -> Result<Overrides> {
        // As binary strings, which `character_set_results` leaves alone.
        let rows = self.select_as_step(
            "SELECT CAST(CONCAT_WS(' ', CONCAT('sql_mode=', @@sql_mode), CONCAT('character_set_client=', @@character_set_client),
                    CONCAT('character_set_results=', COALESCE(@@character_set_results, 'utf8mb4')),
                    CONCAT('sql_select_limit=', @@sql_select_limit), CONCAT('sql_big_selects=', @@sql_big_selects + 0),
                    CONCAT('sql_safe_updates=', @@sql_safe_updates + 0), IF(@@log_bin, CONCAT('sql_log_bin=', @@sql_log_bin + 0), NULL)
                    /*M! , CONCAT('max_statement_time=', @@max_statement_time) */
                    /*!80000 , CONCAT('max_execution_time=', @@max_execution_time) */) AS BINARY) LIMIT 1",
        )?;
        let listed: String = rows.first().map_or(Ok(String::new()), |row| row.get(0))?;
        let mut overrides = Overrides::default();
        for (name, theirs) in listed.split(' ').filter_map(|pair| pair.split_once('=')) {
            let ours = match name {
                "sql_log_bin" => {
                    overrides.is_logged = Some(theirs == "1");
                    continue;
                }
                "sql_mode" => {
                    theirs.split(',').filter(|mode| !HOSTILE_MODES.contains(mode)).collect::<Vec<_>>().join(",")
                }
                "character_set_client" | "character_set_results" => "utf8mb4".to_owned(),
                "sql_select_limit" => u64::MAX.to_string(),
                "sql_big_selects" => "1".to_owned(),
                _ if theirs.parse() == Ok(0.0) => continue,
                _ => "0".to_owned(),
            };
            let is_for_ledger = ["character_set_client", "sql_safe_updates"].contains(&name);
            let subject = if is_for_ledger { Subject::Ledger } else { Subject::Catalog };
            if ours != theirs {
                overrides.all.push(Override { name: name.to_owned(), ours, theirs: theirs.to_owned(), subject });
            }
        }
        Ok(overrides)
    }
}
