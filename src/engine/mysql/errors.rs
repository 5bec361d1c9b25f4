//! The drivers' errors as ours.

use crate::error::Fault;
use crate::{Error, ErrorKind};

/// An error that the server has sent, whichever driver has read it.
pub(super) fn refusal(number: u16, state: &str, message: &str) -> Error {
    let fault = match number {
        // A row that changed under snapshot isolation; a lock wait timeout; a deadlock, which is also how
        // Galera reports a conflict between nodes.
        1020 | 1205 | 1213 => Some(Fault::LockTimeout),
        // A shutdown, a killed statement, a killed connection, a failed commit.
        1053 | 1317 | 1927 | 1180 => Some(Fault::Disconnected),
        // No such table, database, routine or savepoint, trigger, event, user, user (MariaDB), sequence.
        1146 | 1049 | 1305 | 1360 | 1539 | 1396 | 1133 | 4091 => Some(Fault::Absent),
        1062 => Some(Fault::Duplicate),
        // No privilege on a table, or on a column.
        1142 | 1143 => Some(Fault::Denied),
        _ => None,
    };
    of_fault(fault, format!("ERROR {number} ({state}): {message}")).with_code(number)
}

/// The server's number for one of our errors.
pub(super) fn code(error: &Error) -> Option<u16> {
    error.code()?.parse().ok()
}

/// The driver's own text wraps the cause in the name of its enum variant.
pub(super) fn inner(error: &mysql::Error) -> &dyn std::error::Error {
    match error {
        mysql::Error::IoError(cause) => cause,
        mysql::Error::CodecError(cause) => cause,
        mysql::Error::MySqlError(cause) => cause,
        mysql::Error::DriverError(cause) => cause,
        other => other,
    }
}

fn of_fault(fault: Option<Fault>, message: String) -> Error {
    let kind = if fault == Some(Fault::Disconnected) { ErrorKind::Connection } else { ErrorKind::Sql };
    Error::new(kind, message).with_fault(fault)
}

impl From<mysql::Error> for Error {
    fn from(error: mysql::Error) -> Self {
        use mysql::DriverError::{MismatchedStmtParams, PacketTooLarge};
        let ours = match &error {
            mysql::Error::MySqlError(answer) => refusal(answer.code, &answer.state, &answer.message),
            mysql::Error::DriverError(cause @ (MismatchedStmtParams(..) | PacketTooLarge)) => {
                of_fault(None, cause.to_string())
            }
            other => of_fault(other.is_connectivity_error().then_some(Fault::Disconnected), inner(other).to_string()),
        };
        ours.caused_by(error)
    }
}
