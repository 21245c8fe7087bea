//! Quotes a name in a message or a trace.

use std::borrow::Cow;

const LONGEST: usize = 1024;

/// A script can make a name of any length, so the start must do.
pub fn quoted(name: &[u8]) -> Cow<'_, str> {
    if name.len() > LONGEST {
        format!("{}...", String::from_utf8_lossy(&name[..LONGEST])).into()
    } else {
        String::from_utf8_lossy(name)
    }
}
