//! Standard output, shared with C.

use std::io::{self, Write};

use crate::engine::stdio::Stream;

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
        #[cfg(windows)]
        if *windows::IS_CONSOLE {
            return self.flush().and_then(|()| windows::write_to_console(bytes)).map(|()| bytes.len());
        }
        Stream::Output.try_write(bytes).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Stream::Output.flush()
    }
}

#[cfg(windows)]
mod windows {
    use std::io::{self, IsTerminal, Write};
    use std::sync::LazyLock;

    use super::Stream;

    pub static IS_CONSOLE: LazyLock<bool> = LazyLock::new(|| {
        let is_console = io::stdout().is_terminal();
        if !is_console {
            Stream::Output.make_binary();
        }
        is_console
    });

    /// C would show UTF-8 in the console's code page.
    pub fn write_to_console(bytes: &[u8]) -> io::Result<()> {
        let mut console = io::stdout().lock();
        console.write_all(String::from_utf8_lossy(bytes).as_bytes())?;
        console.flush()
    }
}
