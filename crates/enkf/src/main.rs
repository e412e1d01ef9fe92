//! The `enkf` program.

fn main() -> std::process::ExitCode {
    enkf::main()
}
