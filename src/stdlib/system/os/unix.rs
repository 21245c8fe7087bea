//! Linux, macOS and their like.

use std::borrow::Cow;
use std::ffi::{CStr, CString, OsStr, OsString, c_int};
use std::fs::{self, File, Metadata, OpenOptions};
use std::io::{self, ErrorKind, Read, Write};
use std::mem::zeroed;
use std::os::fd::{AsFd, AsRawFd, OwnedFd};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::os::unix::fs::{DirBuilderExt, FileTypeExt, MetadataExt, OpenOptionsExt};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::Path;
use std::process::{Child, Command, ExitStatus};
use std::sync::Mutex;
use std::time::Duration;

pub use std::os::unix::fs::symlink as make_link;

pub const SIGNALS: [(&str, c_int); 10] = [
    ("SIGTERM", libc::SIGTERM),
    ("SIGKILL", libc::SIGKILL),
    ("SIGINT", libc::SIGINT),
    ("SIGHUP", libc::SIGHUP),
    ("SIGQUIT", libc::SIGQUIT),
    ("SIGUSR1", libc::SIGUSR1),
    ("SIGUSR2", libc::SIGUSR2),
    ("SIGSTOP", libc::SIGSTOP),
    ("SIGCONT", libc::SIGCONT),
    ("SIGPIPE", libc::SIGPIPE),
];

pub fn os_string(bytes: &[u8]) -> OsString {
    OsString::from_vec(bytes.to_vec())
}

pub fn bytes_of(text: &OsStr) -> Cow<'_, [u8]> {
    text.as_bytes().into()
}

fn checked(result: c_int) -> io::Result<c_int> {
    if result < 0 { Err(io::Error::last_os_error()) } else { Ok(result) }
}

pub fn lacks_descriptors(error: &io::Error) -> bool {
    matches!(error.raw_os_error(), Some(libc::EMFILE | libc::ENFILE))
}

/// Opens a file whose reads and writes never block. `WouldBlock` means a FIFO that has no reader yet.
pub fn open(options: &OpenOptions, path: &Path) -> io::Result<File> {
    options.clone().custom_flags(libc::O_NONBLOCK | libc::O_NOCTTY).open(path).map_err(|error| {
        let is_fifo = || fs::metadata(path).is_ok_and(|metadata| metadata.file_type().is_fifo());
        if error.raw_os_error() == Some(libc::ENXIO) && is_fifo() { ErrorKind::WouldBlock.into() } else { error }
    })
}

/// Our end of a pipe, made so that it never blocks.
pub fn pipe_end(end: impl Into<OwnedFd>) -> io::Result<File> {
    let end: OwnedFd = end.into();
    // SAFETY: the descriptor is open.
    checked(unsafe { libc::fcntl(end.as_raw_fd(), libc::F_SETFL, libc::O_NONBLOCK) })?;
    Ok(end.into())
}

/// Whether one is ready, or has ended, within the time. A signal cuts the wait short.
fn poll(descriptors: impl Iterator<Item = (c_int, libc::c_short)>, time: Duration) -> bool {
    let mut entries = [libc::pollfd { fd: -1, events: 0, revents: 0 }; 3];
    entries.iter_mut().zip(descriptors).for_each(|(entry, (fd, events))| (entry.fd, entry.events) = (fd, events));
    // SAFETY: the count is that of the array.
    unsafe { libc::poll(entries.as_mut_ptr(), entries.len() as libc::nfds_t, time.as_millis() as c_int) > 0 }
}

/// Waits at most `time` for one of the readers to have bytes, or the writer room.
pub fn wait(readers: [Option<&File>; 2], writer: Option<&File>, time: Duration) {
    let readers = readers.into_iter().flatten().map(|file| (file.as_raw_fd(), libc::POLLIN));
    poll(readers.chain(writer.map(|file| (file.as_raw_fd(), libc::POLLOUT))), time);
}

/// Whether standard output (1) or error (2) takes a few kilobytes without blocking, within the time.
pub fn has_room(stream: c_int, time: Duration) -> bool {
    poll([(stream, libc::POLLOUT)].into_iter(), time)
}

/// Reads what is there, or fails with `WouldBlock`. A FIFO that has had no writer yet has not ended.
pub fn read_now(mut file: &File, into: &mut [u8]) -> io::Result<usize> {
    let is_ready = poll([(file.as_raw_fd(), libc::POLLIN)].into_iter(), Duration::ZERO);
    if is_ready { file.read(into) } else { Err(ErrorKind::WouldBlock.into()) }
}

/// Writes what fits, or fails with `WouldBlock`. A reader that has gone is an error, and raises no signal.
pub fn write_now(mut file: &File, bytes: &[u8]) -> io::Result<usize> {
    // SAFETY: each set is initialised before it is read. The signal is taken only if it is pending, and so at once.
    unsafe {
        // There the signal goes to the process, so that blocking it in one thread would not do.
        #[cfg(target_vendor = "apple")]
        {
            const F_SETNOSIGPIPE: c_int = 73;
            libc::fcntl(file.as_raw_fd(), F_SETNOSIGPIPE, 1);
        }
        let is_pending = || {
            let mut pending = zeroed();
            libc::sigpending(&mut pending) == 0 && libc::sigismember(&pending, libc::SIGPIPE) == 1
        };
        let (mut only_sigpipe, mut earlier) = (zeroed(), zeroed());
        libc::sigemptyset(&mut only_sigpipe);
        libc::sigaddset(&mut only_sigpipe, libc::SIGPIPE);
        libc::pthread_sigmask(libc::SIG_BLOCK, &only_sigpipe, &mut earlier);
        let was_pending = is_pending();
        let written = file.write(bytes);
        if !was_pending && written.as_ref().is_err_and(|error| error.kind() == ErrorKind::BrokenPipe) && is_pending() {
            libc::sigwait(&only_sigpipe, &mut 0);
        }
        libc::pthread_sigmask(libc::SIG_SETMASK, &earlier, std::ptr::null_mut());
        written
    }
}

/// Reads standard input, or fails with `WouldBlock` if nothing comes within the time.
pub fn read_standard_input(into: &mut [u8], time: Duration) -> io::Result<usize> {
    if !poll([(io::stdin().as_fd().as_raw_fd(), libc::POLLIN)].into_iter(), time) {
        return Err(ErrorKind::WouldBlock.into());
    }
    // SAFETY: the bytes are valid for their length.
    let count = unsafe { libc::read(libc::STDIN_FILENO, into.as_mut_ptr().cast(), into.len()) };
    match usize::try_from(count).map_err(|_| io::Error::last_os_error()) {
        Err(error) if error.raw_os_error() == Some(libc::EBADF) => Ok(0),
        read => read,
    }
}

pub fn is_same_file(one: &Path, other: &Path) -> bool {
    let identity = |path| fs::metadata(path).ok().map(|metadata: Metadata| (metadata.dev(), metadata.ino()));
    identity(one).is_some_and(|one| Some(one) == identity(other))
}

/// Removes a file, or a link to anything.
pub fn remove_file(path: &Path) -> io::Result<()> {
    fs::remove_file(path)
}

pub fn make_private_folder(path: &Path) -> io::Result<()> {
    fs::DirBuilder::new().mode(0o700).create(path)
}

fn may_access(path: &Path, mode: c_int) -> bool {
    // SAFETY: the path ends with a NUL.
    CString::new(path.as_os_str().as_bytes()).is_ok_and(|path| unsafe { libc::access(path.as_ptr(), mode) } == 0)
}

pub fn is_readable(path: &Path) -> bool {
    may_access(path, libc::R_OK)
}

pub fn is_writable(path: &Path) -> bool {
    may_access(path, libc::W_OK)
}

pub fn space_left(folder: &Path) -> Option<f64> {
    let folder = CString::new(folder.as_os_str().as_bytes()).ok()?;
    // SAFETY: the path ends with a NUL, and zero is a valid `statvfs`.
    unsafe {
        let mut facts: libc::statvfs = zeroed();
        checked(libc::statvfs(folder.as_ptr(), &mut facts)).ok().map(|_| facts.f_bavail as f64 * facts.f_frsize as f64)
    }
}

pub fn drives() -> Vec<String> {
    Vec::new()
}

/// The program at a path, if one is there that can be started without a shell.
pub fn program_at(path: &Path) -> io::Result<std::path::PathBuf> {
    if !fs::metadata(path)?.is_file() || !may_access(path, libc::X_OK) {
        return Err(ErrorKind::PermissionDenied.into());
    }
    // Some ways of starting a program hand text without a `#!` line to the shell.
    let mut start = Vec::new();
    let is_read = File::open(path).and_then(|file| file.take(64).read_to_end(&mut start)).is_ok();
    if is_read && !start.starts_with(b"#!") && !start.contains(&0) {
        return Err(io::Error::new(ErrorKind::InvalidInput, "it is not a program, and has no #! line"));
    }
    Ok(path.into())
}

pub fn set_own_name(command: &mut Command, name: &OsStr) {
    command.arg0(name);
}

pub fn exit_code(status: ExitStatus) -> i32 {
    status.code().unwrap_or_else(|| 128 + status.signal().unwrap_or(0))
}

/// The child must not have been waited for, or its number could be another's.
pub fn send_signal(child: &mut Child, signal: c_int) -> io::Result<()> {
    // SAFETY: `kill` has no preconditions.
    checked(unsafe { libc::kill(child.id() as libc::pid_t, signal) }).map(drop)
}

pub fn parent_id() -> Option<u32> {
    Some(std::os::unix::process::parent_id())
}

pub fn version() -> Option<String> {
    // SAFETY: zero is a valid `utsname`, whose fields the call leaves ended by NULs.
    unsafe {
        let mut names: libc::utsname = zeroed();
        checked(libc::uname(&mut names)).ok()?;
        Some(CStr::from_ptr(names.release.as_ptr()).to_string_lossy().into_owned())
    }
}

/// The environment says it here.
pub fn locale() -> Option<String> {
    None
}

/// Columns and rows.
pub fn terminal_size() -> Option<(u16, u16)> {
    [libc::STDOUT_FILENO, libc::STDERR_FILENO, libc::STDIN_FILENO].into_iter().find_map(|stream| {
        let mut size = libc::winsize { ws_row: 0, ws_col: 0, ws_xpixel: 0, ws_ypixel: 0 };
        // SAFETY: this request fills in a `winsize`.
        checked(unsafe { libc::ioctl(stream, libc::TIOCGWINSZ, &mut size) }).ok()?;
        (size.ws_col > 0 && size.ws_row > 0).then_some((size.ws_col, size.ws_row))
    })
}

/// Terminals here always obey control sequences.
pub fn enable_control_sequences() {}

/// Does nothing unless standard input is a terminal.
pub fn set_raw_mode(is_raw: bool) {
    static COOKED: Mutex<Option<libc::termios>> = Mutex::new(None);
    // A signal handler may call this, and must not wait.
    let Ok(mut cooked) = COOKED.try_lock() else { return };
    // SAFETY: zero is a valid `termios`, and the modes that are set come from the terminal.
    unsafe {
        let mut modes = zeroed();
        if is_raw && libc::tcgetattr(libc::STDIN_FILENO, &mut modes) == 0 {
            cooked.get_or_insert(modes);
            modes.c_lflag &= !(libc::ICANON | libc::ECHO | libc::IEXTEN);
            (modes.c_cc[libc::VMIN], modes.c_cc[libc::VTIME]) = (1, 0);
            libc::tcsetattr(libc::STDIN_FILENO, libc::TCSANOW, &modes);
        } else if let Some(modes) = cooked.take() {
            libc::tcsetattr(libc::STDIN_FILENO, libc::TCSANOW, &modes);
        }
    }
}
