//! Standard output, shared with C.

use std::io::{self, Write};

use crate::engine::stdio::{self, Stream};

/// The C library's standard output, for a host's `print`. Unlike with [`std::io::Stdout`], what is written here stays
/// in order with what extensions and foreign calls write with `printf`.
///
/// It is buffered by line on a terminal and by block otherwise, and is flushed when the process exits. On Windows,
/// a write puts the stream in binary mode unless it is a console, so that line ends are not translated.
#[derive(Clone, Copy, Debug, Default)]
pub struct Stdout;

impl Write for Stdout {
    #[inline]
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        stdio::write_output(bytes).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Stream::Output.flush()
    }
}
