//! Single-file executables: a copy of this command, then bytecode, then a trailer.
//!
//! The trailer is the bytecode's length (eight bytes, little-endian), a byte that is 1 for `--sandbox`, and [`MARK`].
//! The copy's [`STAMP`] says where the trailer ends. So the program is found although a signature has been appended,
//! and a copy that has lost its program does not take itself for the plain command.

use std::fs::File;
use std::hint::black_box;
use std::io::{self, Read, Seek, SeekFrom, Write};

const MARK: [u8; 7] = *b"\x7fZymRun";
const TRAILER: usize = 8 + 1 + MARK.len();

/// Text to find it by, and then eight bytes, little-endian, that are zero in the plain command.
static STAMP: [u8; 32] = *b"\x7fZym's program ends at: \0\0\0\0\0\0\0\0";

pub struct Appended {
    pub bytecode: Vec<u8>,
    pub sandbox: bool,
}

/// The stamp as it is in the running file, which may not be as the compiler knew it.
fn stamp() -> [u8; 32] {
    // SAFETY: it is a read of a static that nothing writes.
    #[allow(unsafe_code)]
    unsafe {
        std::ptr::read_volatile(black_box(&STAMP))
    }
}

fn own_file() -> io::Result<File> {
    // This is the running file even if its name has since been given to another.
    #[cfg(target_os = "linux")]
    if let Ok(file) = File::open("/proc/self/exe") {
        return Ok(file);
    }
    File::open(std::env::current_exe()?)
}

/// The program that this executable carries, if it is meant to carry one.
pub fn appended() -> Option<io::Result<Appended>> {
    let end = u64::from_le_bytes(*stamp().last_chunk()?);
    if end == 0 {
        let mut file = own_file().ok()?;
        let end = file.seek(SeekFrom::End(0)).ok()?;
        return ending_at(&mut file, end);
    }
    let missing = || Err(io::Error::other("it is missing; the file may have been stripped or cut short"));
    Some(own_file().and_then(|mut file| ending_at(&mut file, end).unwrap_or_else(missing)))
}

fn ending_at(file: &mut File, end: u64) -> Option<io::Result<Appended>> {
    let end = file.seek(SeekFrom::Start(end.checked_sub(TRAILER as u64)?)).ok()?;
    let mut trailer = [0; TRAILER];
    file.read_exact(&mut trailer).ok()?;
    let (length, [sandbox, mark @ ..]) = trailer.split_first_chunk()? else { return None };
    (mark == MARK).then(|| {
        let length = u64::from_le_bytes(*length);
        let start = end.checked_sub(length).ok_or_else(|| io::Error::other("the file is damaged"))?;
        file.seek(SeekFrom::Start(start))?;
        let mut bytecode = Vec::new();
        file.take(length).read_to_end(&mut bytecode)?;
        Ok(Appended { bytecode, sandbox: *sandbox != 0 })
    })
}

pub fn write(out: &mut File, Appended { bytecode, sandbox }: &Appended) -> io::Result<()> {
    let mut command = Vec::new();
    own_file()?.read_to_end(&mut command)?;
    // macOS kills a program whose pages differ from its signature, so there the trailer alone must do.
    if !cfg!(target_vendor = "apple") {
        let end = (command.len() + bytecode.len() + TRAILER) as u64;
        let at = memchr::memmem::find(&command, &stamp());
        let at = at.ok_or_else(|| io::Error::other("the file of the zym command cannot be copied"))?;
        command[at + STAMP.len() - 8..][..8].copy_from_slice(&end.to_le_bytes());
    }
    out.write_all(&command)?;
    out.write_all(bytecode)?;
    out.write_all(&[&(bytecode.len() as u64).to_le_bytes()[..], &[u8::from(*sandbox)], &MARK].concat())
}
