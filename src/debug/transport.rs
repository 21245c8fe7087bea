//! Frames messages. A faulty or oversized one is passed over, and the next is read.

use std::io::{self, BufRead, Read, Write};

use serde_json::Value;

/// Well above any source that an editor holds.
const LONGEST_MESSAGE: u64 = 64 << 20;
const LONGEST_HEADER: u64 = 8 << 10;

/// The next message, or why it cannot be used. `None` once the input has ended.
pub fn read(input: &mut impl BufRead) -> Option<Result<Value, String>> {
    const LENGTH: &str = "content-length:";
    let mut length = None;
    loop {
        let mut line = Vec::new();
        input.by_ref().take(LONGEST_HEADER).read_until(b'\n', &mut line).ok().filter(|&count| count > 0)?;
        let line = String::from_utf8_lossy(&line).to_ascii_lowercase();
        // After a message with a wrong length, the next header follows its remains on one line.
        if let Some((_, value)) = line.rsplit_once(LENGTH) {
            length = Some(value.trim().parse::<u64>());
        } else if line.trim().is_empty() && length.is_some() {
            break;
        }
    }
    let Some(Ok(length)) = length else { return Some(Err("the Content-Length is not a number".into())) };
    let mut body = input.by_ref().take(length);
    if length > LONGEST_MESSAGE {
        io::copy(&mut body, &mut io::sink()).ok()?;
        return Some(Err(format!("the message is longer than {} MiB", LONGEST_MESSAGE >> 20)));
    }
    let mut bytes = Vec::new();
    body.read_to_end(&mut bytes).ok().filter(|&count| count as u64 == length)?;
    Some(serde_json::from_slice(&bytes).map_err(|error| error.to_string()))
}

pub fn write(output: &mut impl Write, message: &Value) -> io::Result<()> {
    let body = message.to_string();
    output.write_all(format!("Content-Length: {}\r\n\r\n{body}", body.len()).as_bytes())?;
    output.flush()
}
