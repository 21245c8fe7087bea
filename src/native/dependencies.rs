//! What the system's loader knows of a mapped library: the libraries that it links, and whose a symbol is.
//!
//! A handle here is the system's, and must be that of a library which stays mapped during the call.

use std::ffi::{CStr, CString, c_void};

pub type Handle = *mut c_void;

/// Every library that `root` links, directly or not, with the name that it is linked by.
///
/// # Safety
/// `root` must stay mapped for as long as the handles are used.
pub unsafe fn all_of(root: Handle) -> Vec<(CString, Handle)> {
    let mut found = vec![(CString::default(), root)];
    let mut next = 0;
    while let Some(&(_, library)) = found.get(next) {
        // SAFETY: a library keeps those that it links mapped.
        for name in unsafe { linked_names(library) } {
            if let Some(handle) = mapped(&name).filter(|&handle| found.iter().all(|known| known.1 != handle)) {
                found.push((name, handle));
            }
        }
        next += 1;
    }
    found.split_off(1)
}

/// The handle of a library that is mapped already. It does not keep the library so.
#[cfg(unix)]
fn mapped(name: &CStr) -> Option<Handle> {
    // SAFETY: nothing is loaded, so no code runs, and the count that opening adds is given back.
    unsafe {
        let handle = libc::dlopen(name.as_ptr(), libc::RTLD_LAZY | libc::RTLD_NOLOAD);
        (!handle.is_null() && libc::dlclose(handle) == 0).then_some(handle)
    }
}

/// A symbol that `library` itself defines. The system also looks in the libraries that it links.
///
/// # Safety
/// `library` must be mapped.
#[cfg(unix)]
pub unsafe fn own_symbol(library: Handle, name: &CStr) -> Option<*mut c_void> {
    // SAFETY: the library is mapped, and so is the one that has the symbol, whose name `dladdr` gives.
    unsafe {
        let (address, mut owner) = (libc::dlsym(library, name.as_ptr()), std::mem::zeroed::<libc::Dl_info>());
        let is_found = !address.is_null() && libc::dladdr(address, &mut owner) != 0 && !owner.dli_fname.is_null();
        (is_found && mapped(CStr::from_ptr(owner.dli_fname)) == Some(library)).then_some(address)
    }
}

/// The `DT_NEEDED` entries of the dynamic section.
#[cfg(any(target_os = "linux", target_os = "freebsd"))]
unsafe fn linked_names(library: Handle) -> Vec<CString> {
    const DT_NEEDED: usize = 1;
    const DT_STRTAB: usize = 5;

    /// The public start of `struct link_map`.
    #[repr(C)]
    struct LinkMap {
        base: usize,
        name: *const libc::c_char,
        dynamic: *const [usize; 2],
    }

    let mut map: *const LinkMap = std::ptr::null();
    // SAFETY: the loader has checked the section, which ends with a tag of 0, and its offsets into the strings.
    unsafe {
        if libc::dlinfo(library, libc::RTLD_DI_LINKMAP, (&raw mut map).cast()) != 0 || (*map).dynamic.is_null() {
            return Vec::new();
        }
        let entries = || (0..).map(|index| *(*map).dynamic.add(index)).take_while(|entry| entry[0] != 0);
        let Some([_, strings]) = entries().find(|entry| entry[0] == DT_STRTAB) else { return Vec::new() };
        // glibc adds the base to the entry itself, on most processors; other loaders leave it.
        let strings = if strings < (*map).base { strings + (*map).base } else { strings };
        let name = |[_, offset]: [usize; 2]| CStr::from_ptr(std::ptr::with_exposed_provenance(strings + offset));
        entries().filter(|entry| entry[0] == DT_NEEDED).map(|entry| name(entry).to_owned()).collect()
    }
}

/// The load commands of a 64-bit image that name a library.
#[cfg(target_vendor = "apple")]
unsafe fn linked_names(library: Handle) -> Vec<CString> {
    /// `LC_LOAD_DYLIB`, and its weak, re-exporting and upward forms.
    const LOADS: [u32; 4] = [0xc, 0x8000_0018, 0x8000_001f, 0x8000_0023];
    const HEADER_SIZE: usize = 32;

    unsafe extern "C" {
        fn _dyld_image_count() -> u32;
        fn _dyld_get_image_name(index: u32) -> *const libc::c_char;
        fn _dyld_get_image_header(index: u32) -> *const u8;
    }

    // SAFETY: the loader has checked the commands of an image that is mapped.
    unsafe {
        let is_library = |&index: &u32| {
            let name = _dyld_get_image_name(index);
            !name.is_null() && mapped(CStr::from_ptr(name)) == Some(library)
        };
        let header = (0.._dyld_image_count()).rev().find(is_library).map(|index| _dyld_get_image_header(index));
        let Some(header) = header.filter(|header| !header.is_null()) else { return Vec::new() };
        let field = |at: usize| header.add(at).cast::<u32>().read_unaligned();
        let (mut names, mut at) = (Vec::new(), HEADER_SIZE);
        for _ in 0..field(16) {
            if LOADS.contains(&field(at)) {
                names.push(CStr::from_ptr(header.add(at + field(at + 8) as usize).cast()).to_owned());
            }
            at += field(at + 4) as usize;
        }
        // The system's own libraries are many, and none of them knows Zym.
        names.retain(|name| !name.to_bytes().starts_with(b"/usr/lib/") && !name.to_bytes().starts_with(b"/System/"));
        names
    }
}

/// Other systems do not tell.
#[cfg(all(unix, not(any(target_os = "linux", target_os = "freebsd", target_vendor = "apple"))))]
unsafe fn linked_names(_: Handle) -> Vec<CString> {
    Vec::new()
}

#[cfg(windows)]
#[link(name = "kernel32")]
unsafe extern "system" {
    fn GetModuleHandleA(name: *const libc::c_char) -> Handle;
    fn GetProcAddress(module: Handle, name: *const libc::c_char) -> *mut c_void;
}

#[cfg(windows)]
fn mapped(name: &CStr) -> Option<Handle> {
    // SAFETY: the name ends with a NUL.
    Some(unsafe { GetModuleHandleA(name.as_ptr()) }).filter(|handle| !handle.is_null())
}

/// A symbol that `library` itself defines.
///
/// # Safety
/// `library` must be mapped.
#[cfg(windows)]
pub unsafe fn own_symbol(library: Handle, name: &CStr) -> Option<*mut c_void> {
    // SAFETY: the library is mapped, and the name ends with a NUL.
    Some(unsafe { GetProcAddress(library, name.as_ptr()) }).filter(|address| !address.is_null())
}

/// The import directory. A module's handle is the address of its image.
#[cfg(windows)]
unsafe fn linked_names(library: Handle) -> Vec<CString> {
    /// From the PE signature: the file header, the optional header's fixed part, and the export directory's entry.
    const IMPORT_ENTRY: usize = 24 + if cfg!(target_pointer_width = "64") { 112 } else { 96 } + 8;
    const DESCRIPTOR_SIZE: usize = 20;
    const NAME_FIELD: usize = 12;

    // SAFETY: the loader has checked the headers and the directory, which ends with an empty descriptor.
    unsafe {
        let field = |at: usize| library.byte_add(at).cast::<u32>().read_unaligned() as usize;
        let directory = field(field(0x3c) + IMPORT_ENTRY);
        if directory == 0 {
            return Vec::new();
        }
        let names = (0..).map(|index| field(directory + index * DESCRIPTOR_SIZE + NAME_FIELD));
        names.take_while(|&at| at != 0).map(|at| CStr::from_ptr(library.byte_add(at).cast()).to_owned()).collect()
    }
}
