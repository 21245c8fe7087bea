//! What stands in for `library.rs` on WebAssembly, which cannot load shared libraries.

use std::cell::RefCell;
use std::convert::Infallible;
use std::ffi::{CStr, CString, c_void};
use std::path::Path;
use std::rc::Rc;

use super::extension::FunctionTable;

/// No value of this type can be made.
pub struct Library {
    never: Infallible,
    pub stand_in: RefCell<Option<Rc<Library>>>,
}

impl Library {
    pub fn own_symbol(&self, _: &CStr) -> Option<*mut c_void> {
        match self.never {}
    }

    pub fn symbol_of_dependencies(&self, _: &CStr) -> Vec<(CString, *mut c_void)> {
        match self.never {}
    }

    pub fn duplicate(&self) -> Result<Self, String> {
        match self.never {}
    }
}

pub struct Libraries {
    pub(super) functions: FunctionTable,
}

impl Libraries {
    pub fn new(functions: FunctionTable) -> Self {
        Self { functions }
    }

    pub fn open_file(&self, _: &Path) -> Result<Rc<Library>, String> {
        Err("WebAssembly cannot load shared libraries".into())
    }
}
