//! Compiles the one function that Rust cannot define.

fn main() {
    println!("cargo:rerun-if-changed=src/instance/logger.c");
    cc::Build::new()
        .file("src/instance/logger.c")
        .compile("gmkf_fmi2_logger");
}
