//! What must hold for any URL. Nothing here connects or opens a file.

use std::path::Path;

use super::{mysql, postgres, sqlite, url};
use crate::{ErrorKind, Result};

/// Stands in a password, to be looked for in errors. Each `*` of the input becomes this.
const SECRET: &str = "hunter2";

type Reader = fn(&str) -> Result<Option<String>>;

/// Panics if a property fails. The text's first line is taken as a password, and the rest as a URL's options.
pub(crate) fn hold_for(text: &str) {
    url::engine(text);
    let _ = sqlite::properties::file_of(text);
    if !text.is_empty() {
        assert_eq!(sqlite::properties::file_of(&url::of_file(Path::new(text))).unwrap(), Path::new(".").join(text));
    }

    let (password, options) = text.split_once('\n').unwrap_or((text, ""));
    let password = password.replace('*', SECRET);
    let options = options.replace(SECRET, "");
    let readers: [(&str, Reader); 2] = [("postgres", postgres::password_in), ("mysql", mysql::password_in)];
    for (scheme, read) in readers {
        let _ = read(text);
        let with = |password: &str, options: &str| read(&format!("{scheme}://user:{password}@host/db?{options}"));
        // Unescaped, it may be misread, but is never shown.
        password_or_discreet_error(with(&password, ""), text);

        let escaped: String = password.bytes().map(|byte| format!("%{byte:02X}")).collect();
        assert_eq!(with(&escaped, "").unwrap().unwrap_or_default(), password);
        let is_overruled = String::from_utf8_lossy(&url::percent_decoded(&options)).contains("password");
        if let Some(found) = password_or_discreet_error(with(&escaped, &options), text).filter(|_| !is_overruled) {
            assert_eq!(found, password, "{text:?}");
        }
    }

    let pairs = format!("host=host password='{}'", password.replace('\\', "\\\\").replace('\'', "\\'"));
    assert_eq!(postgres::password_in(&pairs).unwrap().unwrap_or_default(), password);
    password_or_discreet_error(postgres::password_in(&format!("{pairs} {options}")), text);
}

/// Gives the password if the URL was accepted.
fn password_or_discreet_error(result: Result<Option<String>>, text: &str) -> Option<String> {
    let result = result.inspect_err(|error| {
        assert!(matches!(error.kind(), ErrorKind::Usage | ErrorKind::Connection), "{text:?}: {error}");
        assert!(!crate::error::with_causes(error).contains(SECRET), "{text:?}: {error}");
    });
    result.ok().map(Option::unwrap_or_default)
}
