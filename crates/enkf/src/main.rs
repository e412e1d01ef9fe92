//! The `enkf` program.

fn main() -> std::process::ExitCode {
    enkf::main(std::env::args_os().collect(), None).into()
}
