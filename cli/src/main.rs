//! The `gmkf` command.

fn main() -> std::process::ExitCode {
    gmkf_cli::main()
}
