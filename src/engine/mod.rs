//! Joins the compiler and the VM. The Rust API and the C API are both thin layers over this.
//!
//! A function here that gives a [`Status`] or an `Option` has reported its failure, and starts a new list of reports.
//! One that gives diagnostics leaves that to its caller.

mod access;
mod compilation;
mod declarations;
mod environments;
mod execution;
#[cfg_attr(not(feature = "snapshots"), allow(dead_code, reason = "nothing is saved"))]
pub mod given;
mod handles;
mod host;
pub mod known_globals;
#[cfg(any(unix, windows))]
pub mod layout;
mod map_keys;
mod modules;
mod native_tier;
mod omissions;
#[cfg_attr(not(feature = "snapshots"), allow(dead_code))]
mod packers;
mod reload;
mod reports;
#[cfg_attr(not(any(unix, windows)), path = "stdio_without_c.rs")]
pub mod stdio;
mod visiting;

pub use access::{allow_access, restore_console};
pub use compilation::{
    Compiled, budget, compile, load_bytecode, load_module_files, load_modules, origin, origin_of_file, read_file,
    reported, was_stopped,
};
pub use declarations::{Texts, declarations, is_identifier};
pub use execution::{Chunk, declare_program, eval, finish, interpret, interpret_file, run_program};
#[cfg(feature = "snapshots")]
pub use handles::stored::{prepare_for_handles, replace_handles, saved_handles};
pub use handles::{Dropped, Handle, keep, keep_saved, kept, release, release_dropped};
pub use host::{Host, new_vm};
pub use map_keys::key_text;
#[cfg(feature = "snapshots")]
pub use modules::stored::{RestoredModules, has_ffi, module_values, open_module};
pub use modules::{allow_extensions, allow_ffi, load_extension, register_module};
pub use native_tier::set_jit;
pub use omissions::Omission;
pub use packers::{Packer, add_packer};
#[cfg(feature = "snapshots")]
pub use packers::{has_packers, packer_named, packer_of, saved_programs};
pub use reload::{reload, reload_file};
pub use reports::{Report, ReportKind, Sink, begin, report};
pub use visiting::visit_entries;
