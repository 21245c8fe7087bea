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

/// How a path goes on to an entry or a field: `.name`, or `["some name"]`.
pub fn key_step(key: &[u8]) -> String {
    let is_word = key.iter().all(|&byte| byte.is_ascii_alphanumeric() || byte == b'_');
    match key.first() {
        Some(first) if is_word && !first.is_ascii_digit() => format!(".{}", quoted(key)),
        _ => format!("[{:?}]", quoted(key)),
    }
}
