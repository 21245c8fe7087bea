use std::env;

/// Its number changes only if the ABI breaks. The files in `packaging/` name it too.
const SONAME: &str = "libzym.so.0";

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    if env::var("CARGO_CFG_TARGET_VENDOR").as_deref() == Ok("apple") {
        println!("cargo::rustc-cdylib-link-arg=-Wl,-install_name,@rpath/libzym.dylib");
    } else if env::var_os("CARGO_CFG_UNIX").is_some() {
        // Where a process holds two copies of the library, each must call and hand out its own functions.
        println!("cargo::rustc-cdylib-link-arg=-Wl,-Bsymbolic-functions");
        // An Android package holds only files whose names end in `.so`.
        if env::var("CARGO_CFG_TARGET_OS").as_deref() != Ok("android") {
            println!("cargo::rustc-cdylib-link-arg=-Wl,-soname,{SONAME}");
            #[cfg(unix)]
            link_soname();
        }
    }
}

/// A program linked against `target/release` looks there for the soname, which Cargo does not create.
#[cfg(unix)]
fn link_soname() {
    let output = std::path::PathBuf::from(env::var_os("OUT_DIR").expect("Cargo sets it"));
    let Some(folder) = output.ancestors().find(|folder| folder.ends_with("build")) else { return };
    let link = folder.with_file_name(SONAME);
    if let Err(error) = std::os::unix::fs::symlink("libzym.so", &link)
        && error.kind() != std::io::ErrorKind::AlreadyExists
    {
        println!("cargo::warning=could not create {}: {error}", link.display());
    }
}
