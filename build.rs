use std::env;
use std::path::Path;
use std::process::Command;

fn main() {
    choose_dispatcher();
    build_variadic_shim();
    detect_address_sanitizer();
    export_api_from_command();
    shrink_resident_command();
}

fn build_variadic_shim() {
    println!("cargo::rerun-if-changed=src/capi/shim.c");
    cc::Build::new().file("src/capi/shim.c").flag_if_supported("-fvisibility=hidden").compile("zym_shim");
}

/// Threaded dispatch needs every handler's last call to become a jump. That is relied on only where it is tested.
fn choose_dispatcher() {
    let optimised = matches!(setting("OPT_LEVEL").as_str(), "2" | "3" | "s");
    let known_target = matches!(setting("CARGO_CFG_TARGET_ARCH").as_str(), "x86_64" | "aarch64");
    let flags = setting("CARGO_ENCODED_RUSTFLAGS");
    let instrumented =
        ["sanitize", "instrument", "profile-generate", "opt-level"].iter().any(|flag| flags.contains(flag));
    let ruled_out =
        ["CARGO_CFG_DEBUG_ASSERTIONS", "CARGO_FEATURE_LOOP_DISPATCH"].iter().any(|name| env::var_os(name).is_some());
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-check-cfg=cfg(threaded)");
    if optimised && known_target && !instrumented && !ruled_out {
        println!("cargo::rustc-cfg=threaded");
    }
}

/// `cfg(sanitize)` is not stable.
fn detect_address_sanitizer() {
    println!("cargo::rustc-check-cfg=cfg(address_sanitizer)");
    if env::var("CARGO_CFG_SANITIZE").is_ok_and(|sanitizers| sanitizers.split(',').any(|name| name == "address")) {
        println!("cargo::rustc-cfg=address_sanitizer");
    }
}

/// Natives that `Ffi` binds must call the copy of the engine that runs them, whatever they were linked against.
fn export_api_from_command() {
    if setting("CARGO_CFG_TARGET_OS") == "linux" && env::var_os("CARGO_FEATURE_CLI").is_some() {
        let list = Path::new(&setting("CARGO_MANIFEST_DIR")).join("src/bin/zym/exports.ld");
        println!("cargo::rerun-if-changed=src/bin/zym/exports.ld");
        println!("cargo::rustc-link-arg-bins=-Wl,--dynamic-list={}", list.display());
    }
}

/// Makes the running command a fifth smaller. Not every linker reads these options, so a chosen one gets none.
fn shrink_resident_command() {
    let flags = setting("CARGO_ENCODED_RUSTFLAGS");
    let is_usual = setting("TARGET").ends_with("-linux-gnu") && setting("TARGET") == setting("HOST");
    let is_customised = env::var_os("RUSTC_LINKER").is_some() || flags.contains("link") || flags.contains("sanitize");
    if !is_usual || is_customised || setting("PROFILE") != "release" || env::var_os("CARGO_FEATURE_CLI").is_none() {
        return;
    }
    let layout = Path::new(&setting("CARGO_MANIFEST_DIR")).join("src/bin/zym/layout.ld");
    println!("cargo::rerun-if-changed=src/bin/zym/layout.ld");
    println!("cargo::rustc-link-arg-bins=-T{}", layout.display());
    // The unwinder is a small part of libgcc_s, which then need not be loaded.
    let found = Command::new("cc").arg("-print-file-name=libgcc_eh.a").output();
    if found.is_ok_and(|found| found.stdout.starts_with(b"/")) {
        println!("cargo::rustc-link-arg-bins=-Wl,--whole-archive,-lgcc_eh,--no-whole-archive");
    }
}

fn setting(name: &str) -> String {
    env::var(name).unwrap_or_default()
}
