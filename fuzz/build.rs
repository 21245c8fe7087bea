fn main() {
    println!("cargo::rerun-if-changed=targets/c_api.c");
    println!("cargo::rerun-if-changed=../include");
    println!("cargo::rustc-link-search={}", std::env::var("OUT_DIR").unwrap());
    let mut host = cc::Build::new();
    if std::env::var("CARGO_CFG_SANITIZE").is_ok_and(|sanitizers| sanitizers.contains("address")) {
        host.flag("-fsanitize=address");
    }
    // Only its own target links it.
    host.cargo_metadata(false).flag("-Wno-unused-parameter").warnings_into_errors(true);
    host.include("../include").file("targets/c_api.c").compile("c_api");
}
