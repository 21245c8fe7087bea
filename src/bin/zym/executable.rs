//! Single-file executables: a copy of this command, then bytecode, then a trailer.
//!
//! The trailer is the bytecode's length (eight bytes, little-endian), a byte that is 1 for `--sandbox`, and [`MARK`].

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};

const MARK: [u8; 7] = *b"\x7fZymRun";
const TRAILER: usize = 8 + 1 + MARK.len();

pub struct Appended {
    pub bytecode: Vec<u8>,
    pub sandbox: bool,
}

fn own_file() -> io::Result<File> {
    // This is the running file even if its name has since been given to another.
    #[cfg(target_os = "linux")]
    if let Ok(file) = File::open("/proc/self/exe") {
        return Ok(file);
    }
    File::open(std::env::current_exe()?)
}

/// The program that this executable carries, if any.
pub fn appended() -> Option<io::Result<Appended>> {
    let mut file = own_file().ok()?;
    let end = file.seek(SeekFrom::End(-(TRAILER as i64))).ok()?;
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
    io::copy(&mut own_file()?, out)?;
    out.write_all(bytecode)?;
    out.write_all(&[&(bytecode.len() as u64).to_le_bytes()[..], &[u8::from(*sandbox)], &MARK].concat())
}
