//! C's standard streams. Text written to them stays in order with the host's `printf`, and follows `freopen`.

use std::io;

use libc::FILE;

#[cfg(not(windows))]
unsafe extern "C" {
    #[cfg_attr(any(target_vendor = "apple", target_os = "freebsd"), link_name = "__stdoutp")]
    static mut stdout: *mut FILE;
    #[cfg_attr(any(target_vendor = "apple", target_os = "freebsd"), link_name = "__stderrp")]
    static mut stderr: *mut FILE;
}

#[cfg(windows)]
unsafe extern "C" {
    safe fn __acrt_iob_func(index: std::ffi::c_uint) -> *mut FILE;
    fn _setmode(descriptor: std::ffi::c_int, mode: std::ffi::c_int) -> std::ffi::c_int;
}

#[derive(Clone, Copy)]
pub enum Stream {
    Output = 1,
    Error = 2,
}

impl Stream {
    #[cfg(not(windows))]
    fn file(self) -> *mut FILE {
        // SAFETY: the C library sets these before any code of ours runs.
        unsafe {
            match self {
                Self::Output => stdout,
                Self::Error => stderr,
            }
        }
    }

    #[cfg(windows)]
    fn file(self) -> *mut FILE {
        __acrt_iob_func(self as _)
    }

    /// For text whose loss there is nobody to tell of.
    pub fn write(self, bytes: &[u8]) {
        let _ = self.try_write(bytes);
    }

    #[inline]
    pub fn try_write(self, bytes: &[u8]) -> io::Result<()> {
        // SAFETY: the stream is the C library's own, and the bytes are valid for their length.
        let written = unsafe { libc::fwrite(bytes.as_ptr().cast(), 1, bytes.len(), self.file()) };
        if written == bytes.len() { Ok(()) } else { Err(io::Error::last_os_error()) }
    }

    pub fn flush(self) -> io::Result<()> {
        // SAFETY: the stream is the C library's own.
        if unsafe { libc::fflush(self.file()) } == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
    }

    /// How many bytes wait in the buffer, or 0 if the C library does not tell.
    #[cfg(feature = "system")]
    pub fn waiting(self) -> usize {
        #[cfg(target_os = "linux")]
        {
            unsafe extern "C" {
                fn __fpending(stream: *mut FILE) -> usize;
            }
            // SAFETY: the stream is the C library's own.
            unsafe { __fpending(self.file()) }
        }
        #[cfg(not(target_os = "linux"))]
        0
    }

    #[cfg(windows)]
    fn make_binary(self) {
        // SAFETY: the stream is the C library's own, and the descriptor is used only if it has one.
        unsafe {
            let descriptor = libc::fileno(self.file());
            if descriptor >= 0 {
                _setmode(descriptor, libc::O_BINARY);
            }
        }
    }
}

/// Writes a script's bytes to standard output as they are.
#[inline]
pub fn write_output(bytes: &[u8]) -> io::Result<()> {
    #[cfg(windows)]
    if *windows::IS_CONSOLE {
        return Stream::Output.flush().and_then(|()| windows::write_to_console(bytes));
    }
    Stream::Output.try_write(bytes)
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
