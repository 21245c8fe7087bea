//! C's standard streams. Text written to them stays in order with the host's `printf`, and follows `freopen`.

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

    pub fn write(self, bytes: &[u8]) {
        // SAFETY: the stream is the C library's own, and the bytes are valid for their length.
        unsafe { libc::fwrite(bytes.as_ptr().cast(), 1, bytes.len(), self.file()) };
    }
}
