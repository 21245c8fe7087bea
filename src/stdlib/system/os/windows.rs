//! Windows. Its anonymous pipes cannot be waited on, so waiting is a short sleep.

use std::borrow::Cow;
use std::ffi::{OsStr, OsString, c_int};
use std::fs::{self, File, OpenOptions};
use std::io::{self, ErrorKind, Read, Write};
use std::os::windows::ffi::OsStrExt;
use std::os::windows::fs::FileTypeExt;
use std::os::windows::io::{AsRawHandle, OwnedHandle};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus};
use std::ptr::{null, null_mut};
use std::sync::Mutex;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use windows_sys::Win32::Foundation::{ERROR_BROKEN_PIPE, ERROR_TOO_MANY_OPEN_FILES};
use windows_sys::Win32::Globalization::GetUserDefaultLocaleName;
use windows_sys::Win32::Storage::FileSystem::{
    BY_HANDLE_FILE_INFORMATION, GetDiskFreeSpaceExW, GetFileInformationByHandle, GetLogicalDrives,
};
use windows_sys::Win32::System::Console::{
    CONSOLE_SCREEN_BUFFER_INFO, ENABLE_ECHO_INPUT, ENABLE_LINE_INPUT, ENABLE_VIRTUAL_TERMINAL_INPUT,
    ENABLE_VIRTUAL_TERMINAL_PROCESSING, GetConsoleMode, GetConsoleScreenBufferInfo, SetConsoleMode,
};
use windows_sys::Win32::System::Pipes::{PIPE_NOWAIT, PeekNamedPipe, SetNamedPipeHandleState};

/// With Linux's numbers. Each of them terminates.
pub const SIGNALS: [(&str, c_int); 10] = [
    ("SIGTERM", 15),
    ("SIGKILL", 9),
    ("SIGINT", 2),
    ("SIGHUP", 1),
    ("SIGQUIT", 3),
    ("SIGUSR1", 10),
    ("SIGUSR2", 12),
    ("SIGSTOP", 19),
    ("SIGCONT", 18),
    ("SIGPIPE", 13),
];

pub fn os_string(bytes: &[u8]) -> OsString {
    String::from_utf8_lossy(bytes).into_owned().into()
}

pub fn bytes_of(text: &OsStr) -> Cow<'_, [u8]> {
    text.as_encoded_bytes().into()
}

pub fn lacks_descriptors(error: &io::Error) -> bool {
    error.raw_os_error() == Some(ERROR_TOO_MANY_OPEN_FILES as i32)
}

pub fn open(options: &OpenOptions, path: &Path) -> io::Result<File> {
    options.open(path).map_err(|error| if path.is_dir() { ErrorKind::IsADirectory.into() } else { error })
}

/// Our end of a pipe, made so that writes never block. A reading end refuses the change, and needs none.
pub fn pipe_end(end: impl Into<OwnedHandle>) -> io::Result<File> {
    let end: OwnedHandle = end.into();
    // SAFETY: the handle is open, and the null pointers leave their settings alone.
    unsafe { SetNamedPipeHandleState(end.as_raw_handle(), &PIPE_NOWAIT, null(), null()) };
    Ok(end.into())
}

pub fn wait(_: [Option<&File>; 2], _: Option<&File>, time: Duration) {
    thread::sleep(time.min(Duration::from_millis(1)));
}

/// There is no telling.
pub fn has_room(_: c_int, _: Duration) -> bool {
    true
}

/// Reads what a pipe holds, or fails with `WouldBlock`. Other devices may block.
pub fn read_now(mut file: &File, into: &mut [u8]) -> io::Result<usize> {
    let mut held = 0;
    // SAFETY: the handle is open, and only the count is asked for.
    let is_pipe = unsafe { PeekNamedPipe(file.as_raw_handle(), null_mut(), 0, null_mut(), &mut held, null_mut()) } != 0;
    match is_pipe {
        true if held == 0 => Err(ErrorKind::WouldBlock.into()),
        false if io::Error::last_os_error().raw_os_error() == Some(ERROR_BROKEN_PIPE as i32) => Ok(0),
        _ => file.read(into),
    }
}

/// A pipe that does not wait takes nothing of a write that is larger than its room, so the writes are small.
pub fn write_now(mut file: &File, bytes: &[u8]) -> io::Result<usize> {
    match file.write(&bytes[..bytes.len().min(1024)])? {
        0 => Err(ErrorKind::WouldBlock.into()),
        count => Ok(count),
    }
}

/// Reads standard input, or fails with `WouldBlock` if nothing comes within the time. A thread does the blocking.
pub fn read_standard_input(into: &mut [u8], time: Duration) -> io::Result<usize> {
    /// The read that is under way, and what is left of the one before.
    type Reading = (Option<Receiver<io::Result<Vec<u8>>>>, Vec<u8>);
    static READING: Mutex<Reading> = Mutex::new((None, Vec::new()));
    let mut reading = READING.lock().map_err(|_| ErrorKind::Other)?;
    let (pending, left) = &mut *reading;
    if left.is_empty() {
        if pending.is_none() {
            let (sender, receiver) = mpsc::channel();
            thread::Builder::new().spawn(move || {
                let mut bytes = [0; 8192];
                sender.send(io::stdin().read(&mut bytes).map(|count| bytes[..count].to_vec()))
            })?;
            *pending = Some(receiver);
        }
        let read = pending.as_ref().map(|receiver| receiver.recv_timeout(time.max(Duration::from_millis(1))));
        if matches!(read, Some(Err(RecvTimeoutError::Timeout))) {
            return Err(ErrorKind::WouldBlock.into());
        }
        *pending = None;
        *left = read.and_then(Result::ok).ok_or(ErrorKind::Other)??;
    }
    let count = left.len().min(into.len());
    into[..count].copy_from_slice(left.drain(..count).as_slice());
    Ok(count)
}

pub fn is_same_file(one: &Path, other: &Path) -> bool {
    let identity = |path| {
        let (file, mut facts) = (File::open(path).ok()?, BY_HANDLE_FILE_INFORMATION::default());
        // SAFETY: the handle is open.
        let is_known = unsafe { GetFileInformationByHandle(file.as_raw_handle(), &mut facts) } != 0;
        is_known.then_some((facts.dwVolumeSerialNumber, facts.nFileIndexHigh, facts.nFileIndexLow))
    };
    identity(one).is_some_and(|one| Some(one) == identity(other))
}

/// Removes a file, or a link to anything.
pub fn remove_file(path: &Path) -> io::Result<()> {
    if fs::symlink_metadata(path)?.file_type().is_symlink_dir() { fs::remove_dir(path) } else { fs::remove_file(path) }
}

pub fn make_link(target: &Path, path: &Path) -> io::Result<()> {
    let is_folder = path.parent().unwrap_or(path).join(target).is_dir();
    if is_folder {
        std::os::windows::fs::symlink_dir(target, path)
    } else {
        std::os::windows::fs::symlink_file(target, path)
    }
}

/// It inherits the rights of the user's own temporary folder.
pub fn make_private_folder(path: &Path) -> io::Result<()> {
    fs::create_dir(path)
}

pub fn is_readable(path: &Path) -> bool {
    if path.is_dir() { fs::read_dir(path).is_ok() } else { File::open(path).is_ok() }
}

pub fn is_writable(path: &Path) -> bool {
    path.is_dir() || OpenOptions::new().write(true).open(path).is_ok()
}

pub fn space_left(folder: &Path) -> Option<f64> {
    let (folder, mut free): (Vec<u16>, u64) = (folder.as_os_str().encode_wide().chain([0]).collect(), 0);
    // SAFETY: the path ends with a NUL, and the other outputs may be null.
    (unsafe { GetDiskFreeSpaceExW(folder.as_ptr(), &mut free, null_mut(), null_mut()) } != 0).then_some(free as f64)
}

pub fn drives() -> Vec<String> {
    // SAFETY: it has no preconditions.
    let present = unsafe { GetLogicalDrives() };
    ('A'..='Z').enumerate().filter(|(bit, _)| present >> bit & 1 == 1).map(|(_, letter)| format!("{letter}:")).collect()
}

/// The program at a path, if one is there that can be started without a shell. A batch file would need one.
pub fn program_at(path: &Path) -> io::Result<PathBuf> {
    let extension = path.extension().map(OsStr::to_ascii_lowercase);
    let mut program = path.as_os_str().to_owned();
    if !extension.is_some_and(|extension| extension == "exe" || extension == "com") {
        program.push(".exe");
    }
    match Path::new(&program).is_file() {
        true => Ok(program.into()),
        false if path.is_file() => Err(io::Error::new(ErrorKind::InvalidInput, "only .exe and .com files are started")),
        false => Err(ErrorKind::NotFound.into()),
    }
}

pub fn set_own_name(_: &mut Command, _: &OsStr) {}

pub fn exit_code(status: ExitStatus) -> i32 {
    status.code().unwrap_or(-1)
}

pub fn send_signal(child: &mut Child, _: c_int) -> io::Result<()> {
    child.kill()
}

pub fn parent_id() -> Option<u32> {
    None
}

/// Windows tells a program the version that its manifest asks for, not the true one.
pub fn version() -> Option<String> {
    None
}

pub fn locale() -> Option<String> {
    let mut name = [0; 85];
    // SAFETY: the length is that of the array.
    let length = unsafe { GetUserDefaultLocaleName(name.as_mut_ptr(), name.len() as i32) };
    Some(String::from_utf16_lossy(name.get(..usize::try_from(length - 1).ok()?)?).replace('-', "_"))
}

/// Columns and rows.
pub fn terminal_size() -> Option<(u16, u16)> {
    [io::stdout().as_raw_handle(), io::stderr().as_raw_handle()].into_iter().find_map(|handle| {
        let mut facts = CONSOLE_SCREEN_BUFFER_INFO::default();
        // SAFETY: a handle that is no console's only makes the call fail.
        let is_console = unsafe { GetConsoleScreenBufferInfo(handle, &mut facts) } != 0;
        let window = facts.srWindow;
        is_console.then_some(((window.Right - window.Left + 1) as u16, (window.Bottom - window.Top + 1) as u16))
    })
}

pub fn enable_control_sequences() {
    let (handle, mut mode) = (io::stdout().as_raw_handle(), 0);
    // SAFETY: a handle that is no console's only makes the calls fail.
    unsafe {
        if GetConsoleMode(handle, &mut mode) != 0 {
            SetConsoleMode(handle, mode | ENABLE_VIRTUAL_TERMINAL_PROCESSING);
        }
    }
}

/// Does nothing unless standard input is a console.
pub fn set_raw_mode(is_raw: bool) {
    static COOKED: Mutex<Option<u32>> = Mutex::new(None);
    let Ok(mut cooked) = COOKED.try_lock() else { return };
    let (handle, mut mode) = (io::stdin().as_raw_handle(), 0);
    // SAFETY: a handle that is no console's only makes the calls fail.
    unsafe {
        if is_raw && GetConsoleMode(handle, &mut mode) != 0 {
            cooked.get_or_insert(mode);
            SetConsoleMode(handle, mode & !(ENABLE_LINE_INPUT | ENABLE_ECHO_INPUT) | ENABLE_VIRTUAL_TERMINAL_INPUT);
        } else if let Some(mode) = cooked.take() {
            SetConsoleMode(handle, mode);
        }
    }
}
