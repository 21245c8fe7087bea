use std::env;
use std::path::Path;

fn main() {
    refuse_what_the_target_lacks();
    choose_dispatcher();
    choose_native_tier();
    if has_c_library() {
        build_variadic_shim();
    }
    detect_address_sanitizer();
    export_api_from_command();
}

fn has_c_library() -> bool {
    ["CARGO_CFG_UNIX", "CARGO_CFG_WINDOWS"].iter().any(|name| env::var_os(name).is_some())
}

/// One sentence, in place of the compiler's many errors about missing system calls.
fn refuse_what_the_target_lacks() {
    let is_wasm = setting("CARGO_CFG_TARGET_FAMILY").contains("wasm");
    let lacking = [("cli", is_wasm), ("ffi", is_wasm), ("system", !has_c_library())];
    for (feature, is_lacking) in lacking {
        if is_lacking && env::var_os(format!("CARGO_FEATURE_{}", feature.to_uppercase())).is_some() {
            println!(
                "cargo::error=Zym's feature `{feature}` cannot work on {}. Turn off the default features, and name \
                 those that you need.",
                setting("TARGET")
            );
        }
    }
}

fn build_variadic_shim() {
    println!("cargo::rerun-if-changed=src/capi/shim.c");
    cc::Build::new().file("src/capi/shim.c").flag_if_supported("-fvisibility=hidden").compile("zym_shim");
}

/// Threaded dispatch needs every handler's last call to become a jump. That is relied on only with this workspace's
/// own release profile, which is tested. With any other that optimises, dispatch is threaded but `guarded`: it checks
/// the native stack, at the cost of a comparison.
fn choose_dispatcher() {
    let optimised = matches!(setting("OPT_LEVEL").as_str(), "2" | "3" | "s");
    let known_target = matches!(setting("CARGO_CFG_TARGET_ARCH").as_str(), "x86_64" | "aarch64");
    let flags = setting("CARGO_ENCODED_RUSTFLAGS");
    let instrumented =
        ["sanitize", "instrument", "profile-generate", "opt-level"].iter().any(|flag| flags.contains(flag));
    let ruled_out =
        ["CARGO_CFG_DEBUG_ASSERTIONS", "CARGO_FEATURE_LOOP_DISPATCH"].iter().any(|name| env::var_os(name).is_some());
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-check-cfg=cfg(threaded, guarded)");
    if optimised && known_target && !instrumented && !ruled_out {
        println!("cargo::rustc-cfg=threaded");
        if !has_own_profile() {
            println!("cargo::rustc-cfg=guarded");
        }
    }
}

/// `cfg(jit)` is set where the feature is on and there is a back end for the target.
fn choose_native_tier() {
    let (processor, system) = (setting("CARGO_CFG_TARGET_ARCH"), setting("CARGO_CFG_TARGET_OS"));
    let is_unix = matches!(system.as_str(), "linux" | "android" | "freebsd" | "macos");
    let has_back_end = processor == "x86_64" && (is_unix || system == "windows") || processor == "aarch64" && is_unix;
    println!("cargo::rustc-check-cfg=cfg(jit)");
    if env::var_os("CARGO_FEATURE_JIT").is_some() && has_back_end && setting("CARGO_CFG_TARGET_POINTER_WIDTH") == "64" {
        println!("cargo::rustc-cfg=jit");
    }
}

/// Cargo does not tell a build script of link-time optimisation or codegen units. So our release profile marks itself,
/// by giving this script debug assertions; a dependency's profile is ignored, and the mark with it.
fn has_own_profile() -> bool {
    let overrides = ["LTO", "CODEGEN_UNITS", "INCREMENTAL", "OPT_LEVEL", "OVERFLOW_CHECKS", "PANIC"];
    let overrides = overrides.map(|name| format!("CARGO_PROFILE_RELEASE_{name}"));
    overrides.iter().for_each(|name| println!("cargo::rerun-if-env-changed={name}"));
    let flags = setting("CARGO_ENCODED_RUSTFLAGS");
    cfg!(debug_assertions)
        && setting("PROFILE") == "release"
        && setting("OPT_LEVEL") == "s"
        && overrides.iter().all(|name| env::var_os(name).is_none())
        && ["lto", "codegen-units", "incremental", "overflow-checks", "inline", "share-generics"]
            .iter()
            .all(|flag| !flags.contains(flag))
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

fn setting(name: &str) -> String {
    env::var(name).unwrap_or_default()
}
